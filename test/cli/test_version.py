import subprocess
import sys
from xml.etree import ElementTree

import pytest

from ellipsoid_perception.cli import main
from tools.settings import ROOT

VERSION = ElementTree.parse(ROOT / "package.xml").findtext("version")


def test_the_command_gives_the_manifests_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"ellipsoid-perception {VERSION}\n"


@pytest.mark.parametrize("node", ["tracker", "foreground", "simulator", "calibrator"])
def test_so_does_each_node(node):
    code = f"from ellipsoid_perception.ros.executables import {node} as m; exit(m())"
    output = subprocess.check_output([sys.executable, "-c", code, "--version"], text=True)
    assert output == f"ellipsoid_{node} {VERSION}\n"
