from ellipsoid_perception.body.articulated import run_articulated_em
from ellipsoid_perception.cli import main
from ellipsoid_perception.core.kernels import is_cached


def test_it_leaves_the_kernels_on_disk_and_says_so(capsys):
    assert main(["warm-up"]) == 0
    assert is_cached(run_articulated_em)
    assert capsys.readouterr().out == "The kernels are compiled.\n"
