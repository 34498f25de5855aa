# Alerting rules for Prometheus. Name this file under `rule_files`, and call the scrape job "wallscript".
groups:
  - name: wallscript
    rules:
      - alert: ServiceDown
        expr: up{job="wallscript"} == 0
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} does not answer, so its timetable may not be running"

      - alert: DisplayFault
        expr: wallscript_display_fault == 1
        for: 5m
        annotations:
          summary: "{{ $labels.display }} at {{ $labels.instance }} is {{ $labels.kind }}"

      - alert: DisplayHot
        expr: wallscript_display_temperature_celsius > 60
        for: 10m
        annotations:
          summary: "{{ $labels.display }} at {{ $labels.instance }} is at {{ $value }} °C"

      - alert: RunFailed
        expr: increase(wallscript_runs_total{outcome=~"failed|missed", script!="(other)"}[15m]) > 0
        annotations:
          summary: "A run of {{ $labels.script }} at {{ $labels.instance }}: {{ $labels.outcome }}"

      - alert: FileDoesNotLoad
        expr: wallscript_script_loads == 0 or wallscript_site_file_loads == 0
        for: 15m
        annotations:
          summary: "A file at {{ $labels.instance }} has errors, which `wallscript check` shows"

      - alert: CableLosesReplies
        expr: rate(wallscript_link_timeouts_total[1h]) > 0.1 * rate(wallscript_link_exchanges_total[1h])
        for: 1h
        annotations:
          summary: "The link {{ $labels.link }} at {{ $labels.instance }} often gets no reply"
