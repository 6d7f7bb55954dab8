"""The running nodes: rate, latency, endurance and outputs."""
