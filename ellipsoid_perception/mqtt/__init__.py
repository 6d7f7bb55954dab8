"""A room as MQTT topics that Home Assistant discovers, and the only imports of paho-mqtt."""
