from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "ellipsoid_perception"
MANIFEST = ElementTree.parse("package.xml").getroot()
X86_LINUX = 'sys_platform == "linux" and platform_machine == "x86_64"'
ELSEWHERE = 'sys_platform != "linux" or platform_machine != "x86_64"'


def shared(folder, pattern="*.*"):
    return f"share/{NAME}/{folder}", sorted(map(str, Path(folder).glob(pattern)))


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        NAME: [
            "py.typed",
            "detection/weights/*",
            "pictures/web/page.*",
            "simulation/meshes/*.npz",
            "simulation/*.urdf",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/command_path.dsv"]),
        shared("launch"),
        shared("config"),
        shared("examples"),
    ],
    zip_safe=False,
    python_requires=">=3.10",
    install_requires=[
        'backports.zstd; python_version < "3.14"',
        "lz4",
        "matplotlib",
        "numba>=0.59,<0.69",  # core/kernels.py extends its cache, which is private.
        "numpy",
        "onnxruntime>=1.17",
        f"open3d-cpu; {X86_LINUX}",
        f"open3d; {ELSEWHERE}",
        "pillow",
        "pyyaml",
        "rosbags>=0.11.9",
        "scipy>=1.8",
        "tqdm",
    ],
    extras_require={
        # Community builds of rclpy, for a machine without ROS. They break a sourced ROS.
        "ros": ["ros-jazzy-rclpy", "ros-jazzy-common-interfaces", "ros-jazzy-rmw-fastrtps-cpp"],
        "mqtt": ["paho-mqtt>=2,<3"],
        "robot": ["pycollada", "trimesh>=4.6"],
        # The page runs a script through a private part of viser.
        "web": ["viser>=1.1,<1.2"],
        # launch_testing's plugin does not load in pytest 9.1.
        "test": ["hypothesis", "playwright", "psutil", "pytest>=7,<9.1", "scikit-learn"],
        "benchmark": ["ctef", "opencv-python-headless", "psutil", "scikit-learn", "trackeval"],
        "meshes": ["dm_control", "pybullet"],
        "training": ["mujoco>=3.2", "onnx", "torch==2.13.0"],
        "lint": ["mypy>=2.5,<2.6", "ruff>=0.17,<0.18"],
    },
    entry_points={
        "console_scripts": [
            f"ellipsoid-perception = {NAME}.cli:main",
            f"ellipsoid_tracker = {NAME}.ros.executables:tracker",
            f"ellipsoid_foreground = {NAME}.ros.executables:foreground",
            f"ellipsoid_simulator = {NAME}.ros.executables:simulator",
            f"ellipsoid_calibrator = {NAME}.ros.executables:calibrator",
            f"ellipsoid_mqtt = {NAME}.ros.executables:mqtt",
        ]
    },
)
