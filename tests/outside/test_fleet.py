"""Sites and `wallscript fleet`, through a real Mosquitto."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

from fleet_support import DISPLAYS, PROJECT, FleetCase, from_manual, write
from support import WALLSCRIPT

SCRIPTS = 'control = "scripts"\n'


class OpenBroker(FleetCase):
    def setUp(self):
        super().setUp()
        self.broker = self.start_broker()
        self.seen = self.observer()

    def test_status_is_worst_first_and_a_run_gives_each_outcome(self):
        hello = 'print("hello " + arg("who", "nobody"));'
        self.site("good", SCRIPTS + 'tags = ["north"]', hello=hello)
        self.site("faulty", SCRIPTS, DISPLAYS + '[simulator]\nsilent = ["right"]', hello='volume("right", 5);')
        self.site("locked", 'tags = ["north"]', hello=hello)
        killed, stopped = self.site("killed", SCRIPTS, hello=hello), self.site("stopped", SCRIPTS, hello=hello)
        self.wait_online(self.seen, "good", "faulty", "locked", "killed", "stopped")
        killed.kill()
        stopped.terminate()
        self.wait_online(self.seen, "killed", "stopped", state="offline")
        self.until("the fault", lambda: self.seen.json("wallscript/faulty/status")["faults"])

        sites = [(site["site"], site["online"], site["tags"], site["faults"]) for site in self.fleet("status", status=1)]
        self.assertEqual(sites, [
            ("killed", False, [], []),
            ("stopped", False, [], []),
            ("faulty", True, [], [{"display": "right", "kind": "silent"}]),
            ("good", True, ["north"], []),
            ("locked", True, ["north"], []),
        ])
        self.assertRegex(self.wallscript("fleet", "status", "--broker", self.url, status=1).stdout, "faulty +faults .* right is silent")
        self.assertEqual(len(self.fleet("status", "--tag", "north")), 2)

        outcomes = self.fleet("run", "hello", "--all", "--arg", "who=you", status=1)
        self.assertEqual([(site["site"], site["outcome"], site["output"]) for site in outcomes], [
            ("killed", "offline", []),
            ("stopped", "offline", []),
            ("locked", "refused", []),
            ("faulty", "failed", []),
            ("good", "ok", ["hello you"]),
        ])
        self.serve(self.folder / "killed")
        self.wait_online(self.seen, "killed")
        self.fleet("run", "hello.rhai", "--only", "killed")
        self.assertEqual(self.history("killed"), [("hello.rhai", "ok")])

    def test_a_site_that_does_not_answer_never_runs_it_later(self):
        site = self.site("a", SCRIPTS, hello="print(1);", later="print(2);")
        self.wait_online(self.seen, "a")
        site.send_signal(signal.SIGSTOP)
        self.assertEqual(self.fleet("run", "hello", "--all", status=1)[0]["outcome"], "no-answer")
        site.send_signal(signal.SIGCONT)
        self.until("a later run", lambda: subprocess.run([WALLSCRIPT, "fleet", "run", "later", "--all", "--broker", self.url], capture_output=True).returncode == 0)
        self.assertEqual({script for script, _ in self.history("a")}, {"later.rhai"})

    def test_a_long_run_is_left_going_and_can_be_stopped(self):
        self.site("a", SCRIPTS, slow='wait("1 hour");')
        self.wait_online(self.seen, "a")
        self.assertEqual(self.fleet("run", "slow", "--all", "--wait", "1s", status=1)[0]["outcome"], "unfinished")
        self.assertEqual(self.fleet("stop", "slow", "--all")[0]["detail"], "stopped 1 run")
        self.assertEqual(self.until("its end", lambda: self.seen.json("wallscript/a/runs"))["outcome"], "stopped")

    def test_retained_and_oversized_commands_are_not_obeyed_and_do_not_break_the_connection(self):
        self.seen.publish("wallscript/a/displays/left/set/volume", "11", retain=True)
        self.seen.publish("wallscript/a/request", "x" * 300_000, retain=True)
        self.site("a", 'control = "displays"')
        self.wait_online(self.seen, "a")
        self.seen.publish("wallscript/a/displays/left/set/volume", "12", retain=True)
        self.seen.publish("wallscript/a/request", "x" * 300_000)
        self.seen.publish("wallscript/a/displays/left/set/input", "hdmi2")
        self.until("the input", lambda: self.seen.json("wallscript/a/displays/left")["input"] == "hdmi2")
        self.until("its run", lambda: self.history("a"))
        self.assertEqual(self.history("a"), [("(mqtt)", "ok")])
        self.assertNotIn(("wallscript/a/online", "offline"), self.seen.all)

    def test_the_state_is_whole_again_on_a_broker_that_has_lost_everything(self):
        self.site("a", "home_assistant = true")
        self.wait_online(self.seen, "a")
        topics = set(self.seen.latest)
        self.broker.kill()
        site = ["--site", self.folder / "a"]
        self.until("the warning", lambda: "warning: the MQTT broker" in self.wallscript("status", *site).stderr)
        self.wallscript("run", "-e", 'input("left", "hdmi2")', *site)
        self.start_broker()
        seen = self.observer()
        self.until("every topic", lambda: topics <= set(seen.latest))
        self.assertEqual(seen.json("wallscript/a/displays/left")["input"], "hdmi2")
        self.assertIn(f"Connected to {self.url}", self.wallscript("status", *site).stdout)

    def test_a_message_over_the_brokers_limit_does_not_keep_the_site_offline(self):
        self.broker.kill()
        self.broker.wait()
        self.start_broker("listener 8883\nallow_anonymous true\nmax_packet_size 800\n")
        self.site("a", "home_assistant = true")
        self.wait_online(self.observer(), "a")
        self.until("the warning", lambda: "it takes no message over 800 bytes" in self.log("a"))

    def test_the_table_can_be_added_renamed_and_removed_while_the_site_runs(self):
        site_file = self.folder / "a/wallscript.toml"
        site_file.parent.mkdir()
        write(site_file, DISPLAYS)
        self.serve(site_file.parent)
        self.until("the service", lambda: "the page is at" in self.log("a"))
        write(site_file, self.site_file("old"))
        self.wait_online(self.seen, "old")
        write(site_file, self.site_file("new"))
        self.wait_online(self.seen, "new")
        write(site_file, DISPLAYS)
        self.wait_online(self.seen, "new", state="offline")
        self.assertEqual([site["site"] for site in self.fleet("status", status=1)], ["new"])

    def test_two_services_with_one_name_show_as_a_problem(self):
        self.site("a")
        shutil.copytree(self.folder / "a", self.folder / "twin", ignore=shutil.ignore_patterns(".*"))
        self.serve(self.folder / "twin")
        self.until("the problem", lambda: "may have its name" in self.seen.latest.get("wallscript/a/status", ""))

    def test_the_manuals_rollout(self):
        source, site = self.folder / "source", self.folder / "srv"
        site.mkdir()
        write(site / "wallscript.toml", self.site_file("a", SCRIPTS))
        subprocess.run(["git", "init", "-q", source], check=True)
        steps = from_manual("git clone").replace("/srv/wallscript", str(site)).replace("https://git.example/screens.git", f"file://{source}")

        def roll_out(script):
            write(source / "hello.rhai", script)
            subprocess.run("git add . && git -c user.name=test -c user.email=test@example.com commit -qm next", shell=True, cwd=source, check=True)
            path = f"{Path(WALLSCRIPT).parent}:{os.environ['PATH']}"
            return subprocess.run(["sh", "-c", steps], text=True, capture_output=True, env={**os.environ, "PATH": path})

        first = roll_out("print(1);")
        self.serve(site / "current")
        self.wait_online(self.seen, "a")
        self.assertIn(self.fleet("status")[0]["fingerprint"], first.stdout)
        self.assertEqual(roll_out("prnt(2);").returncode, 2)
        self.assertEqual(self.fleet("run", "hello", "--all")[0]["output"], ["1"])
        third = roll_out("print(3);")
        self.assertNotEqual(first.stdout, third.stdout)
        self.until("the new fingerprint", lambda: self.fleet("status")[0]["fingerprint"] in third.stdout)
        self.assertEqual(self.fleet("run", "hello", "--all")[0]["output"], ["3"])


class TheManualsBroker(FleetCase):
    def setUp(self):
        super().setUp()
        self.url = f"mqtts://localhost:{self.port}"
        steps = self.manual("openssl req").replace("chown mosquitto", "chown $(id -u)")
        subprocess.run(["sh", "-ec", steps], cwd=self.folder, check=True, capture_output=True)
        write(self.folder / "access", self.manual("pattern readwrite"))
        self.broker = self.start_broker(self.manual("listener 8883"))
        self.seen = self.login("operator")
        variables = dict(word.split("=") for word in self.manual("export ").split() if word.startswith("WALLSCRIPT_"))
        self.operator = {"env": {**os.environ, **variables}, "cwd": self.folder}

    def manual(self, words):
        block = from_manual(words).replace("mqtts://broker.example", self.url).replace("broker.example", "localhost")
        return block.replace("/etc/mosquitto", str(self.folder)).replace("/etc/wallscript", str(self.folder))

    def password(self, name):
        return (self.folder / f"{name}.password").read_text().strip()

    def login(self, name):
        return self.observer((name, self.password(name)), self.folder / "ca.crt")

    def leeds(self, change=lambda text: text):
        (self.folder / "leeds").mkdir()
        write(self.folder / "leeds/wallscript.toml", change(self.manual("[mqtt]")) + DISPLAYS)
        for name in ["emergency.rhai", "all-clear.rhai"]:
            shutil.copy(PROJECT / "examples" / name, self.folder / "leeds")
        write(self.folder / "leeds/sale.rhai", 'volume("all", arg("volume", 0));')
        return self.serve(self.folder / "leeds")

    def test_the_manuals_commands_work_and_no_password_is_logged(self):
        self.leeds()
        self.wait_online(self.seen, "leeds-01")
        steps = self.manual("export ").replace("\nwallscript ", f"\n{WALLSCRIPT} ")
        done = subprocess.run(["sh", "-ec", steps], cwd=self.folder, text=True, capture_output=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertRegex(done.stdout, "leeds-01 +held .* held by emergency.rhai")
        left = lambda: self.seen.json("wallscript/leeds-01/displays/left")
        self.until("the all-clear and the sale", lambda: (left()["held_by"], left()["volume"]) == (None, 30))
        self.assertNotIn(self.password("leeds-01"), self.log("leeds"))

    def test_a_site_can_neither_see_nor_command_nor_impersonate_another(self):
        self.leeds()
        self.wait_online(self.seen, "leeds-01")
        york = self.login("york-02")
        york.publish("wallscript/leeds-01/scripts/run", "emergency")
        york.publish("wallscript/leeds-01/online", "offline", retain=True)
        self.assertEqual(self.fleet("run", "emergency", "--all", **self.operator)[0]["outcome"], "ok")
        self.assertEqual((self.history("leeds"), york.all), ([("emergency.rhai", "ok")], []))

    def test_a_site_that_is_stopped_is_still_listed_after_the_broker_restarts(self):
        site = self.leeds()
        self.wait_online(self.seen, "leeds-01")
        for process in [site, self.broker]:
            process.terminate()
            process.wait()
        self.start_broker(self.manual("listener 8883"))
        self.assertEqual([site["site"] for site in self.fleet("status", status=1, **self.operator)], ["leeds-01"])

    def test_a_topic_that_the_access_list_refuses_is_shown(self):
        self.leeds(lambda text: text + "home_assistant = true\n")
        self.until("the warning", lambda: "refuses the topic homeassistant/device/" in self.log("leeds"))
        self.wait_online(self.seen, "leeds-01")

    def test_the_manuals_lines_for_home_assistant_allow_discovery(self):
        self.broker.kill()
        self.broker.wait()
        write(self.folder / "access", self.manual("pattern readwrite") + self.manual("user home-assistant").replace("user home-assistant", "user york-02"))
        self.start_broker(self.manual("listener 8883"))
        seen = self.login("york-02")
        self.leeds(lambda text: text + "home_assistant = true\n")
        self.until("three devices", lambda: len([topic for topic in list(seen.latest) if topic.endswith("/config")]) == 3)

    def test_each_mistake_in_connecting_is_explained(self):
        ca, user = ["--ca-file", "ca.crt"], ["--username", "operator", "--password-file"]
        mistakes = [
            ([self.url, *ca], "needs a login"),
            ([self.url, *ca, *user, "york-02.password"], "refuses the login of operator"),
            ([self.url, *user, "operator.password"], "an unknown authority signed it"),
            ([self.url.replace("localhost", "127.0.0.1"), *ca], "it is for another host name"),
            ([self.url.replace("mqtts", "mqtt")], "TLS for mqtts://"),
            ([self.url, *ca, *user, "operator.password"], "shows no sites"),
        ]
        for arguments, words in mistakes:
            self.assertIn(words, self.wallscript("fleet", "status", "--broker", *arguments, status=1, cwd=self.folder).stderr)
