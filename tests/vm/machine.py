"""A Debian machine under qemu, with no KVM and no network, and a way to run scripts in it."""

import base64
import hashlib
import os
import socket
import subprocess
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
PACKAGES = [
    "linux-image-cloud-amd64", "systemd-sysv", "udev", "dbus", "dbus-user-session", "procps",
    "libpam-systemd", "tzdata", "man-db",
    # Brood's own, since apt has nowhere to fetch them from in there.
    "libuv1", "libyaml-cpp0.7", "libsqlite3-0", "libfmt9", "libcctz2", "libcups2",
    "libboost-filesystem1.74.0", "libxxhash0", "criu",
]
SET_UP = """
mkdir -p "$1/etc/initramfs-tools/conf.d"
printf 'MODULES=list\\nCOMPRESS=gzip\\n' > "$1/etc/initramfs-tools/conf.d/small"
"""
CUSTOMISE = """
chroot "$1" sh -ec '
  printf "virtio_pci\\nvirtio_blk\\n" >> /etc/initramfs-tools/modules
  update-initramfs -u
  for user in alice bob; do useradd --create-home --shell /bin/bash $user; done
  systemctl mask apt-daily.timer apt-daily-upgrade.timer man-db.timer dpkg-db-backup.timer \\
    getty.target e2scrub_reap.service
  rm -f /var/lib/man-db/auto-update
  echo machine > /etc/hostname
  printf "[Service]\\nExecStart=/usr/local/bin/agent\\n[Install]\\nWantedBy=multi-user.target\\n" \\
    > /etc/systemd/system/agent.service
  systemctl enable agent'
"""
PATIENCE_SECONDS = 300


def debian_sources() -> str:
    form = "$(ORIGIN) deb $(REPO_URI) $(RELEASE) $(COMPONENT)"
    listed = subprocess.check_output(["apt-get", "indextargets", "--format", form], text=True)
    lines = (line.partition(" ") for line in sorted(set(listed.splitlines())))
    return "".join(source + "\n" for origin, _, source in lines if origin == "Debian")


def build_image(folder: Path) -> None:
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    if not debian_sources():
        subprocess.run([*as_root, "apt-get", "update", "-qq"], check=True)
    root = folder / "root"
    hooks = [f"--setup-hook={SET_UP}", f"--customize-hook=copy-in {HERE / 'agent'} /usr/local/bin",
             f"--customize-hook={CUSTOMISE}"]
    subprocess.run([*as_root, "mmdebstrap", "--quiet", "--variant=apt", "--dpkgopt=force-unsafe-io",
                    "--include=" + ",".join(PACKAGES), *hooks, "bookworm", str(root), "-"],
                   input=debian_sources(), text=True, check=True)
    pack = ("cp -L root/vmlinuz root/initrd.img . && /sbin/mkfs.ext4 -q -d root disk 2G >/dev/null"
            " && chmod a+r * && rm -rf --one-file-system root")
    subprocess.run([*as_root, "sh", "-c", pack], cwd=folder, check=True)


def cached_image() -> Path:
    recipe = repr((PACKAGES, SET_UP, CUSTOMISE, (HERE / "agent").read_text()))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "brood"
    image = cache / ("vm-" + hashlib.sha256(recipe.encode()).hexdigest()[:12])
    if not image.exists():
        print(f"building {image}", flush=True)
        cache.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=cache))
        build_image(draft)
        draft.rename(image)
    return image


class Machine:
    """`files` are on its second disk, as a tar archive."""

    def __init__(self, folder: Path, files: dict[str, Path]) -> None:
        self.folder = folder
        self.image = cached_image()
        subprocess.run(["cp", "--sparse=always", self.image / "disk", folder], check=True)
        with tarfile.open(folder / "files", "w") as archive:
            for name, path in files.items():
                archive.add(path, name)
        self.boot()

    def boot(self) -> None:
        self.port, theirs = socket.socketpair()
        self.port.settimeout(PATIENCE_SECONDS)
        self.answers = self.port.makefile()
        with theirs:
            self.qemu = subprocess.Popen([
                "qemu-system-x86_64", "-cpu", "qemu64",
                "-m", "1G", "-nic", "none", "-display", "none", "-vga", "none", "-no-reboot",
                "-kernel", str(self.image / "vmlinuz"), "-initrd", str(self.image / "initrd.img"),
                "-append", "root=/dev/vda rw console=ttyS0 quiet mitigations=off fsck.mode=skip",
                "-drive", "file=disk,format=raw,if=virtio",
                "-drive", "file=files,format=raw,if=virtio",
                "-serial", "file:console", "-chardev", f"socket,id=agent,fd={theirs.fileno()}",
                "-serial", "chardev:agent",
            ], cwd=self.folder, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL)
        self.read_answer()

    def read_answer(self) -> str:
        try:
            if line := self.answers.readline():
                return line
        except TimeoutError:
            pass
        console = (self.folder / "console").read_text(errors="replace")
        raise RuntimeError("the machine does not answer. Its console ends:\n" + console[-4000:])

    def attempt(self, script: str) -> tuple[int, str]:
        self.port.sendall(base64.b64encode(script.encode()) + b"\n")
        status, _, output = self.read_answer().partition(" ")
        return int(status), base64.b64decode(output).decode(errors="replace").strip()

    def run(self, script: str) -> str:
        status, output = self.attempt(script)
        if status != 0:
            journal = self.attempt("journalctl --no-pager -n 40")[1]
            raise AssertionError(f"status {status} from:\n{script}\n{output}\n\n{journal}")
        return output

    def wait_until(self, condition: str) -> None:
        self.run(f"until {condition}; do (( SECONDS < 120 )); sleep 0.2; done")

    def cut_power(self) -> None:
        self.qemu.kill()
        self.await_end()

    def reboot(self) -> None:
        self.port.sendall(base64.b64encode(b"systemctl reboot") + b"\n")
        self.await_end()
        self.boot()

    def await_end(self) -> None:
        self.qemu.wait(PATIENCE_SECONDS)
        self.answers.close()
        self.port.close()
