"""The threads that take a radio's packets: how many there are, and their priority.

By default UHD reads every channel's packets in the thread that asks for samples, which would be
500,000 packets a second at 4 x 250 MS/s. With offload, threads of its own read them. The channels
still share one streamer, so UHD starts them together and keeps them aligned through an overflow.
"""

import logging
import os
from contextlib import suppress
from pathlib import Path

from mirrorfix_radios.arguments import link_addresses, merge_args, parse_args
from mirrorfix_radios.tuning import Tuning

log = logging.getLogger(__name__)

# This is the real-time priority that UHD's `set_thread_priority` gives by default, of 1 to 99.
PRIORITY = 50
# Linux keeps this many characters of a thread's name.
_NAME_LENGTH = 15


def device_args(tuning: Tuning) -> str:
    """The device arguments to stream with. The user's own come before ours."""
    has_network = tuning.profile is not None and bool(tuning.profile.images)
    if tuning.channels == 1 or not has_network or "use_dpdk" in parse_args(tuning.args):
        return tuning.args
    # Waiting threads come one to a link. Only polling ones can share a link, and each takes a core.
    ours = "recv_offload=1"
    shares_a_link = tuning.channels > max(len(link_addresses(tuning.args)), 1)
    if shares_a_link and (os.cpu_count() or 1) >= 2 * tuning.channels:
        ours += f",recv_offload_wait_mode=poll,num_poll_offload_threads={tuning.channels}"
    return merge_args(ours, tuning.args)


def raise_priority(thread_name: str, tuning: Tuning) -> None:
    """Give real-time priority to the thread of this name, and to the offload threads of its making.

    Those bear its name. Polling ones are left out, since they would never give up their cores.
    """
    threads = []
    for task in Path("/proc/self/task").glob("*"):
        with suppress(OSError):  # It has just ended.
            if (task / "comm").read_text().rstrip("\n") == thread_name[:_NAME_LENGTH]:
                threads.append(int(task.name))
    is_polling = parse_args(device_args(tuning)).get("recv_offload_wait_mode") == "poll"
    try:
        for thread in sorted(threads)[: 1 if is_polling else None]:
            with suppress(ProcessLookupError):
                os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(PRIORITY))
    except PermissionError:
        log.warning(
            "the radio's threads may not have real-time priority, so it overflows more easily; "
            "mirrorfix doctor --radio tells how to allow it"
        )
