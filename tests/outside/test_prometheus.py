"""Prometheus's own checker reads the metrics and the example's rules."""

import re
import subprocess
import urllib.request

from fleet_support import DISPLAYS, PROJECT, FleetCase, write

RULES = PROJECT / "examples/alerts.yml"


class Promtool(FleetCase):
    def promtool(self, *arguments, **options):
        done = subprocess.run(["promtool", "check", *arguments], text=True, capture_output=True, **options)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)

    def test_the_metrics_pass_with_awkward_names_and_have_all_that_the_rules_use(self):
        site = self.folder / "a"
        site.mkdir()
        write(site / "wallscript.toml", DISPLAYS + """'café "4\\\\3"' = { id = 3 }\n""")
        write(site / 'say "hi".rhai', 'schedule("every 1 second"); read_temp(3);')
        self.serve(site)
        self.until("a run", lambda: "the page is at" in self.log("a") and self.history("a"))
        address, token = ((site / ".wallscript" / name).read_text().strip() for name in ["address", "run-token"])
        request = urllib.request.Request(f"http://{address}/metrics", headers={"Authorization": f"Bearer {token}"})
        metrics = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).read().decode()
        self.promtool("metrics", input=metrics)
        self.assertIn(r'wallscript_display_temperature_celsius{display="café \"4\\\\3\""}', metrics)
        self.promtool("rules", RULES)
        for name in re.findall(r"wallscript_\w+", RULES.read_text()):
            self.assertRegex(metrics, rf"\n{name}[{{ ]")
