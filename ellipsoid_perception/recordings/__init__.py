"""Bags and cloud files in; bags, JSON Lines and CSV out."""

from ellipsoid_perception.recordings.bags.reader import BagReader
from ellipsoid_perception.recordings.clouds.folder import FolderReader
from ellipsoid_perception.recordings.clouds.reader import read_cloud
from ellipsoid_perception.recordings.source import open_recording

__all__ = ["BagReader", "FolderReader", "open_recording", "read_cloud"]
