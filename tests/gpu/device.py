"""A simulation's side of a mock GPU library."""

import ctypes as c

KINDS = ["device", "pinned", "managed", "unknown", "plain", "pooled", "shared"]


class Device:
    """`places` maps a part of an array's name to its kind of memory; the first match counts.

    `failures` maps a step's number to "wait" or "copy", which then fails with the status 700.
    `switches` sets the library's variables `mock_NAME`. Unless it `chooses_device`, the thread that
    calls Keystep is like one that has never called the library. A `pending_error` is one of HIP's.
    """

    def __init__(
        self,
        library=None,
        places=(),
        failures=(),
        is_global=False,
        switches=(),
        chooses_device=True,
        pending_error=0,
    ):
        self.switches, self.chooses_device = dict(switches), chooses_device
        self.pending_error, self.thread_state = pending_error, None
        self.path, self.mode = library, c.RTLD_GLOBAL if is_global else c.RTLD_LOCAL
        self.places, self.failures = dict(places), dict(failures)
        self.library, self.addresses = None, {}
        # For each step since the library was loaded.
        self.uses = []

    def address_of(self, name, memory):
        """None for an array that stays on the host. The first other one loads the library."""
        kind = next((kind for part, kind in self.places.items() if part in name), "host")
        if kind == "host" or not memory:
            return None
        self.library = self.library or c.CDLL(self.path, self.mode)
        for switch, value in self.switches.items():
            c.c_int.in_dll(self.library, f"mock_{switch}").value = value
        if self.chooses_device:
            self.library.mock_choose_device()
        if self.pending_error:
            self.library.mock_fail(self.pending_error)
        self.thread_state = self.library.mock_thread_state()
        for call in ("wait", "copy"):
            status = c.c_int.in_dll(self.library, f"mock_{call}_status")
            status.value = 700 if self.failures.get(len(self.uses)) == call else 0
        if id(memory) not in self.addresses:
            launch = self.library.mock_launch
            launch.restype = c.c_void_p
            length = c.c_size_t(len(memory))
            self.addresses[id(memory)] = launch(bytes(memory), length, KINDS.index(kind))
        return self.addresses[id(memory)]

    def end_step(self):
        if not self.addresses:
            return
        use = {"thread_is_as_it_was": self.library.mock_thread_state() == self.thread_state}
        for name in ("waits", "bytes_copied", "intrusions"):
            counter = c.c_long.in_dll(self.library, f"mock_{name}")
            use[name], counter.value = counter.value, 0
        self.uses.append(use)
        self.addresses.clear()
        self.library.mock_free_all()
