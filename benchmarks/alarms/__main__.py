"""Beds, restarts, MQTT and summaries, as Markdown. It needs rclpy, paho-mqtt and mosquitto."""

import sys

from benchmarks.alarms import nights, nodes, week
from benchmarks.command import run_cases

if __name__ == "__main__":
    cases = {
        "nights": nights.bed_exits,
        "kills": nodes.kills,
        "delays": nodes.delays,
        "outages": nodes.outages,
        "week": week.week,
    }
    sys.exit(run_cases(__doc__, {}, cases))
