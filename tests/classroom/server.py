import re
import subprocess
import sys


class Server:
    """`copm classroom` in a process of its own, which can be killed and started again on the same port."""

    def __init__(self, prelude="pass", options=()):
        self.prelude, self.options, self.port = prelude, options, 0
        self.start()

    def start(self):
        program = f"{self.prelude}; from copm_agents.cli.main import program; program()"
        command = [sys.executable, "-c", program, "classroom", "--seed", "3", "--port", str(self.port), *self.options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.teacher_link = re.search(r"http://\S+", self.process.stdout.readline())[0]
        port, self.key = re.search(r":(\d+)/teacher#(.*)", self.teacher_link).groups()
        self.port, self.link = int(port), f"http://127.0.0.1:{port}/"

    def kill(self):
        self.process.kill()
        self.process.communicate()
