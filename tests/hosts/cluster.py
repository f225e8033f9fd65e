"""A Slurm cluster with two nodes of two CPUs each, and perhaps its accounting database."""

import os
import subprocess
from pathlib import Path

from network import HERE, Host, serve, sh
from sandbox import wait_until

FOLDER = Path("/run/slurm")
CONFIG = FOLDER / "slurm.conf"

SETTINGS = f"""
ClusterName=test
SlurmctldHost=near({HERE})
SlurmUser=root
StateSaveLocation={FOLDER}/state
SlurmdSpoolDir={FOLDER}/%n
SlurmctldPidFile={FOLDER}/slurmctld.pid
SlurmdPidFile={FOLDER}/%n.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
ReturnToService=1
KillWait=600
NodeName=n[1-2] CPUs=2 RealMemory=1000
PartitionName=short Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2
"""


def answer(*argv):
    return subprocess.run(argv, capture_output=True, text=True).stdout.strip()


def write_privately(path, data):
    path.touch(0o600)
    path.write_bytes(data)


class Cluster:
    def __init__(self, with_accounting=False):
        os.environ["SLURM_CONF"] = str(CONFIG)
        (FOLDER / "state").mkdir(parents=True)
        (FOLDER / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        CONFIG.write_text(SETTINGS + "AccountingStorageType=accounting_storage/"
                          + ("slurmdbd\nAccountingStorageHost=near\n" if with_accounting
                             else "none\n"))
        self.start_munge()
        if with_accounting:
            self.start_accounting()
        self.nodes = [Host("n1", 1), Host("n2", 2)]
        self.start_controller()
        for node in self.nodes:
            node.boot("slurmd", "-D")
        self.wait_until_idle()

    def start_munge(self):
        Path("/run/munge").mkdir()
        write_privately(FOLDER / "munge.key", os.urandom(64))
        self.munge = serve("munged", "munged", "--foreground", f"--key-file={FOLDER}/munge.key",
                           f"--seed-file={FOLDER}/munge.seed")
        wait_until(lambda: answer("munge", "--no-input"), Path("/run/munged.log").read_text)

    def start_accounting(self):
        options = ["--no-defaults", f"--datadir={FOLDER}/db", "--innodb-log-file-size=8M"]
        sh("mariadb-install-db", *options, "--skip-test-db", "--force")
        self.database = serve("mariadb", "mariadbd", *options, "--user=root", "--skip-grant-tables",
                              "--bind-address=127.0.0.1", f"--socket={FOLDER}/db.sock")
        wait_until((FOLDER / "db.sock").exists, Path("/run/mariadb.log").read_text)
        write_privately(FOLDER / "slurmdbd.conf", (
            f"DbdHost=near\nSlurmUser=root\nPidFile={FOLDER}/slurmdbd.pid\n"
            "StorageType=accounting_storage/mysql\nStorageHost=127.0.0.1\n").encode())
        self.accounting = serve("slurmdbd", "slurmdbd", "-D")
        wait_until(lambda: "Cluster" in answer("sacctmgr", "list", "cluster"),
                   Path("/run/slurmdbd.log").read_text)

    def start_controller(self, *flags):
        self.controller = serve("slurmctld", "slurmctld", "-D", *flags)

    def stop_controller(self):
        self.controller.terminate()
        self.controller.wait()

    def wait_until_idle(self):
        wait_until(lambda: answer("sinfo", "-h", "-p", "short", "-o", "%t %D") == "idle 2",
                   lambda: answer("sinfo") + answer("tail", "/run/slurmctld.log", "/run/n1.log"))

    def forget_all_jobs(self):
        self.stop_controller()
        self.start_controller("-c")
        self.wait_until_idle()

    @staticmethod
    def jobs(prefix, *fields):
        """All that the controller remembers of those whose names begin so, oldest first."""
        listing = sh("squeue", "-h", "--states=all", "--sort=i",
                     "-O", "".join(f"{field}:|," for field in ("Name", *fields))[:-1])
        rows = [line.split("|")[:-1] for line in listing.splitlines()]
        return [row[1:] for row in rows if row[0].startswith(prefix)]
