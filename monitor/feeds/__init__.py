"""Publishers of ticks over MQTT."""
