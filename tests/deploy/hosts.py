"""Hosts of a test's own: each has its network, processes, name and disk, and no way out."""

import contextlib
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil

from tests.driver.faults import Tripwire, wait_until

STACK = Path(__file__).parents[2] / "deploy" / "stack"
HEAD_ADDRESS = "10.77.0.1"

_SITE = sysconfig.get_path("purelib")

# Whatever is sent to an address that is no host's goes down `outside`, a cable to nowhere.
_BOOT = """
hostname {name}
mount --bind {base}/disks/{name} {disk}
mount -t tmpfs none {base}/disks
printf '127.0.0.1 localhost\\n{address} {name}\\n' >{disk}/hosts
mount --bind {disk}/hosts /etc/hosts
sysctl -qe net.ipv6.conf.default.disable_ipv6=1
ip link set lo up
ip link add name lan type bridge
ip address add {address}/24 dev lan
ip link add name outside arp off type veth peer name nowhere
for link in lan outside nowhere; do ip link set $link up; done
ip route add default dev outside src {address}
"""

_UNINSTALL = """
mkdir {disk}/site
mount --bind {site} {disk}/site
mount -t tmpfs none {site}
ln -s {disk}/site/* {site}
cd {site} && rm -f {patterns}
"""


class Host:
    """Its private disk appears to it as ``base/disk``, and to the test as ``files``."""

    def __init__(self, base, number, without=()):
        self.name, self.address = f"host{number}", f"10.77.0.{number}"
        self.disk, self.files = base / "disk", base / "disks" / self.name
        self.disk.mkdir(exist_ok=True)
        self.files.mkdir(parents=True)
        self.tripwire = Tripwire(self.files / "tripwire")
        spaces = ["--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        self._keeper = subprocess.Popen(
            ["unshare", *spaces, "bash", "-c", "echo up; while read -r; do :; done"],
            stdin=subprocess.PIPE,  # so that the host ends with the test, however that ends
            stdout=subprocess.PIPE,
        )
        self._keeper.stdout.readline()
        [self._init] = psutil.Process(self._keeper.pid).children()
        self._started = []
        self.shell(_BOOT.format(base=base, **vars(self)))
        patterns = " ".join(["sweep", "*bci_sweep*", *(f"{name}*" for name in without)])
        self.shell(_UNINSTALL.format(disk=self.disk, site=_SITE, patterns=patterns))

    @property
    def enter(self):
        """The prefix of a command that runs on this host."""
        return ["nsenter", "-t", str(self._init.pid), "-n", "-m", "-u", "-p", f"--wdns={self.disk}"]

    @property
    def tunnel(self):
        """The prefix of a command that sees this host's loopback, but not its disk."""
        return ["nsenter", "-t", str(self._init.pid), "-n"]

    def environment(self, **settings):
        return {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(self.disk),
            "TMPDIR": str(self.disk),
            "SWEEP_STATE": str(self.disk / "state"),
            "SWEEP_NODE_IP": self.address,
            "TRIPWIRE": str(self.disk / "tripwire"),
            "PYTHONPATH": str(self.disk / "tripwire"),
            **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")},
            **settings,
        }

    def shell(self, script):
        done = subprocess.run([*self.enter, "bash", "-ec", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def plug_into(self, other):
        other.shell(f"ip link add name {self.name} type veth peer name uplink")
        subprocess.run(
            [*other.tunnel, "ip", "link", "set", "uplink", "netns", str(self._init.pid)], check=True
        )
        other.shell(f"ip link set {self.name} master lan up")
        self.shell("ip link set uplink master lan up")

    def start_stack(self, *arguments, ready, **settings):
        log = self.files / "stack.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*self.enter, STACK, *arguments],
                env=self.environment(**settings),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._started.append(process)
        wait_until(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process

    def commands(self):
        return self.shell("ps -e -o stat=,args= | grep -v ^Z").splitlines()

    def packets_sent_outside(self):
        counters = Path(f"/proc/{self._init.pid}/net/dev").read_text()
        [row] = [line.split() for line in counters.splitlines() if "outside:" in line]
        return int(row[10])

    def switch_off(self):
        """The kernel kills every process of the host."""
        with contextlib.suppress(psutil.NoSuchProcess):
            self._init.kill()
        for process in (*self._started, self._keeper):
            process.wait()
        self._keeper.stdin.close()
        self._keeper.stdout.close()
