"""A Mosquitto on loopback, sites that connect to it, and an observer that is not wallscript."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import paho.mqtt.client as paho
from support import WALLSCRIPT, Case

PROJECT = Path(__file__).resolve().parents[2]
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
DISPLAYS = '[links.lobby]\nport = "COM1"\ntimeout = "100ms"\n[displays]\nleft = { id = 1 }\nright = { id = 2 }\n'


def from_manual(words):
    """The block of the manual that has these words."""
    blocks = re.findall(r"```\w+\n(.*?)```", (PROJECT / "docs/fleet.md").read_text(), re.S)
    [block] = [block for block in blocks if words in block]
    return block


def write(path, text):
    path.with_name(".new").write_text(text)
    path.with_name(".new").replace(path)


class Observer:
    def __init__(self, port, login=None, ca=None):
        self.latest, self.all = {}, []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        self.client.on_connect = lambda client, *_: client.subscribe([("wallscript/#", 0), ("homeassistant/#", 0)])
        self.client.on_subscribe = lambda *_: self.latest.update(subscribed="yes")
        self.client.on_message = self.note
        if login:
            self.client.username_pw_set(*login)
            self.client.tls_set(str(ca))
        self.client.connect("localhost", port)
        self.client.loop_start()

    def note(self, _client, _data, message):
        self.all.append((message.topic, message.payload.decode(errors="replace")))
        self.latest.update([self.all[-1]])

    def json(self, topic):
        return json.loads(self.latest.get(topic) or "{}")

    def each(self, topic):
        return [json.loads(payload) for heard, payload in list(self.all) if heard == topic]

    def publish(self, topic, payload, **options):
        self.client.publish(topic, payload, qos=1, **options).wait_for_publish(60)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class FleetCase(Case):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start_broker(self, config="listener 8883\nallow_anonymous true\n"):
        config = config.replace("listener 8883", f"listener {self.port} 127.0.0.1")
        log = self.folder / "mosquitto.log"
        log.unlink(missing_ok=True)
        (self.folder / "mosquitto.conf").write_text(f"{config}\nuser {getpass.getuser()}\nlog_dest file {log}\n")
        broker = self.start(MOSQUITTO, "-c", self.folder / "mosquitto.conf", cwd=self.folder)
        self.until("the broker", lambda: log.exists() and " running" in log.read_text())
        return broker

    def observer(self, *login):
        observer = Observer(self.port, *login)
        self.addCleanup(observer.close)
        self.until("the subscription", lambda: observer.latest.get("subscribed"))
        return observer

    def site_file(self, name, mqtt="", rest=DISPLAYS):
        return f'[mqtt]\nbroker = "{self.url}"\nsite = "{name}"\n{mqtt}\n{rest}'

    def site(self, name, mqtt="", rest=DISPLAYS, **scripts):
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        write(folder / "wallscript.toml", self.site_file(name, mqtt, rest))
        for script, text in scripts.items():
            write(folder / f"{script}.rhai", text)
        return self.serve(folder)

    def serve(self, folder):
        with open(self.folder / f"{folder.name}.log", "a") as log:
            command = [WALLSCRIPT, "serve", "--simulate", "--listen", "127.0.0.1:0", "--site", folder]
            return self.start(*command, stdout=subprocess.DEVNULL, stderr=log, env={**os.environ, "RUST_LOG": "trace"})

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def wait_online(self, observer, *names, state="online"):
        self.until(f"{names} {state}", lambda: all(observer.latest.get(f"wallscript/{name}/online") == state for name in names))

    def fleet(self, *arguments, **options):
        done = self.wallscript("fleet", *arguments, "--broker", self.url, "--json", **options)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def history(self, name):
        done = self.wallscript("history", "--json", "--simulate", "--site", self.folder / name)
        return [(run["script"], run["outcome"]) for run in map(json.loads, done.stdout.splitlines())]
