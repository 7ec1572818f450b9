"""What runs around Shockwatch: Prometheus, Alertmanager, Grafana, Mosquitto, systemd and Docker."""
