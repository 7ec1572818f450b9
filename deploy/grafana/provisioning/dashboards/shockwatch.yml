apiVersion: 1
providers:
  - name: Shockwatch
    folder: Shockwatch
    type: file
    options: {path: /etc/grafana/dashboards}
