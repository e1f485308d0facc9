"""A target on a loopback port, behind a link whose faults a test chooses."""

import os
import select
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

from compiled import STRICT, TRAPPING
from noiseshaper.codegen.firmware import compiled_sources
from noiseshaper.cosim.sources import write_files
from noiseshaper.flow.firmware_folder import firmware_sources
from noiseshaper.flow.store import load_design

# Writes a dot to standard error for each call of the step function.
COUNTER = """
#include <stdint.h>
#include <stdio.h>
int32_t __real_NAME_step(void *state, int32_t input);
int32_t __wrap_NAME_step(void *state, int32_t input)
{
    fputc('.', stderr);
    return __real_NAME_step(state, input);
}
"""


def host_firmware(build, scratch):
    design = load_design(build)
    name, files = design.spec.name, firmware_sources(design, build).for_host()
    write_files(scratch, files := files | {"counter.c": COUNTER.replace("NAME", name).encode()})
    flags = [*STRICT, *TRAPPING, "-O1", f"-Wl,--wrap={name}_step", "-o", "firmware"]
    subprocess.run(["cc", *flags, *compiled_sources(files)], cwd=scratch, check=True)
    return scratch / "firmware"


class Link:
    """Perfect, until a test replaces `down` or `up`, which see each chunk of bytes."""

    def __init__(self, firmware, log):
        self.firmware, self.log, self.target = firmware, log, None
        self.down = self.up = lambda data: data
        self.banner, self.connection = b"", None

    def reset(self):
        self.stop()
        pipe = subprocess.PIPE
        with self.log.open("ab") as log:
            self.target = subprocess.Popen(self.firmware, 0, stdin=pipe, stdout=pipe, stderr=log)
        self.connection.sendall(self.banner)

    def stop(self):
        if self.target:
            self.target.kill()
            self.target.communicate()
        self.target = None

    @property
    def steps(self):
        return self.log.stat().st_size

    def _serve(self, server):
        with suppress(OSError, ValueError), server.accept()[0] as self.connection:
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.reset()
            while True:
                ready, _, _ = select.select([self.connection, self.target.stdout], [], [])
                if self.connection not in ready:
                    self.connection.sendall(self.up(os.read(self.target.stdout.fileno(), 4096)))
                elif data := self.connection.recv(4096):
                    data = self.down(data)
                    self.target.stdin.write(data)
                else:
                    return

    @contextmanager
    def url(self):
        with socket.create_server(("127.0.0.1", 0)) as server:
            server.settimeout(30)
            thread = threading.Thread(target=self._serve, args=[server])
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                thread.join()
                self.stop()


def byte_faults(rng, share, *faults):
    """Each fault takes a byte, and gives the bytes that arrive in its place."""
    return lambda data: b"".join(
        rng.choice(faults)(byte) if rng.random() < share else bytes([byte]) for byte in data
    )
