"""Others' clients drive the simulators, and wallscript then reads back what they set."""

import subprocess
import sys
from pathlib import Path

import aiopjlink2
import pypjlink
from support import WALLSCRIPT, Case


class Simulated(Case):
    def simulate(self, *options):
        simulator = self.start(WALLSCRIPT, "simulate", "--profile", self.profile, "--warm-up", "300ms", *options)
        self.port = simulator.stdout.readline().strip()

    def script(self, code, *options):
        return self.wallscript("run", "--port", self.port, "--profile", self.profile, "-e", code, *options).stdout.strip()

    def number(self):
        return int(self.port.rsplit(":", 1)[1])


class Samsung(Simulated):
    profile = "samsung-mdc"

    def mdc(self, display, *words):
        mode = ["-m", "tcp" if self.port.startswith("tcp") else "serial"]
        command = [Path(sys.executable).with_name("samsung-mdc"), *mode, f"{display}@{self.port.removeprefix('tcp://')}", *words]
        done = subprocess.run(command, text=True, capture_output=True, timeout=60)
        return done.stdout + done.stderr

    def test_what_the_client_sets_is_what_wallscript_reads(self):
        self.simulate("--listen", "127.0.0.1:0", "--first-id", "0")
        settings = [
            ("volume 30", "volume", "30"),
            ("mute on", "mute", "true"),
            ("input_source hdmi2", "input", "hdmi2"),
            ("panel off", "screen_mute", "true"),
            ("manual_lamp 61", "backlight", "61"),
            ("ir_state disabled", "remote_lock", "true"),
            ("picture_aspect video_4_3", "aspect", "4:3"),
            ("color_tone warm_1", "color_temp", "warm"),
            ("video_wall_state on", "tile_id", "1"),
            # This client puts rows first.
            ("video_wall_model 2,3 4", "tile_mode", "[3, 2]"),
            ("video_wall_mode natural", "natural_mode", "true"),
        ]
        for words, setting, value in settings:
            said = self.mdc(0, *words.split())
            self.assertEqual(self.script(f"print(read_{setting}(0))"), value, said)

    def test_what_wallscript_sets_is_what_the_client_reads_on_a_serial_port(self):
        self.simulate("--standby")
        self.assertIn("OFF", self.mdc(2, "power"))
        self.script('power(2, on); input(2, "displayport"); volume(2, 7); tile([[1, 3], [2, 4]].map(|row| { power(row, on); row }));')
        self.assertRegex(self.mdc(2, "status"), r"POWER_STATE.ON.* 7 .*MUTE_STATE.OFF.*DISPLAY_PORT_1")
        self.assertRegex(self.mdc(2, "video_wall_model"), r"2,2 3")
        self.assertRegex(self.mdc(2, "error_status"), r"LAMP_ERROR_STATE.NORMAL.* 40 ")
        self.assertIn("SIM00002", self.mdc(2, "serial_number"))
        self.assertIn("NAKError", self.mdc(2, "picture_aspect", "video_4_3"))


class Pjlink(Simulated):
    profile = "pjlink"

    def test_class_1_with_md5(self):
        self.simulate("--standby", "--password", "hunter2", "--fault", "md5-only")
        with pypjlink.Projector.from_address("127.0.0.1", self.number()) as projector:
            self.assertFalse(projector.authenticate("wrong"))
        with pypjlink.Projector.from_address("127.0.0.1", self.number()) as projector:
            self.assertTrue(projector.authenticate("hunter2"))
            self.assertEqual(projector.get_power(), "off")
            self.assertRaisesRegex(pypjlink.projector.ProjectorError, "unavailable time", projector.get_input)
            projector.set_power("on")
            self.until("the warm-up", lambda: projector.get_power() == "on")
            projector.set_input("RGB", 2)
            projector.set_mute(pypjlink.MUTE_VIDEO, True)
            self.assertEqual((projector.get_input(), projector.get_mute()), (("RGB", 2), (True, False)))
            self.assertEqual(projector.get_lamps(), [(1201, True)])
            self.assertIn(("DIGITAL", 1), projector.get_inputs())
            self.assertEqual(set(projector.get_errors().values()), {"ok"})

    async def test_class_2_with_sha_256(self):
        self.simulate("--password", "hunter2")
        async with aiopjlink2.PJLink("127.0.0.1", self.number(), "hunter2") as projector:
            self.assertEqual(await projector.power.get(), aiopjlink2.Power.State.ON)
            self.assertEqual(await projector.info.serial_number(), "SIM00001")
            self.assertEqual(await projector.info.projector_name(), "Salle de café")
            self.assertEqual(await projector.filter.hours(), 300)
            await projector.freeze.set(True)
            self.assertTrue(await projector.freeze.get())

    async def test_what_the_client_sets_is_what_wallscript_reads(self):
        self.simulate()
        async with aiopjlink2.PJLink("127.0.0.1", self.number()) as projector:
            await projector.sources.set(aiopjlink2.Sources.Mode.DIGITAL, 2)
            await projector.mute.audio(True)
        self.assertEqual(self.script("print([read_input(1), read_mute(1), read_screen_mute(1)])"), '["digital2", true, false]')
