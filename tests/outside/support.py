"""Starts programs for one test, and stops them after it."""

import os
import subprocess
import time
import unittest

WALLSCRIPT = os.environ["WALLSCRIPT"]


class Case(unittest.IsolatedAsyncioTestCase):
    def start(self, *command, **options):
        process = subprocess.Popen(command, text=True, **{"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, **options})
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def wallscript(self, *arguments, status=0, **options):
        done = subprocess.run([WALLSCRIPT, *arguments], text=True, capture_output=True, timeout=90, **options)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def until(self, what, look):
        """Only a hang takes a minute. Nothing here measures speed."""
        end = time.monotonic() + 60
        while not (found := look()):
            self.assertLess(time.monotonic(), end, f"gave up waiting for {what}")
            time.sleep(0.02)
        return found
