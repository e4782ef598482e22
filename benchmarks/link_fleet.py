"""The CPU that `probeloop run` needs for a fleet whose assets each send ten messages a second.

It only listens. The baseline is the same messages through a bare `Monitor`, without link or journal.
"""

import json
import sys
import time

from link_parts import listen, monitor, site, tape

from probeloop.runtime import Monitor, Samples, load_config
from probeloop.runtime.config import with_changes
from probeloop.runtime.messages import decode

BLOCK, ROUNDS = 10, 200


def main(assets: int) -> None:
    names, reached = [f"blade{number}" for number in range(assets)], dict[str, int]()
    with site() as place:
        path = place.config(mqtt={"assets": names}, probe={"enabled": False}, service={"stale_after": 60})
        config = load_config(path)
        messages = tape(with_changes(config, probe={"enabled": True}), BLOCK, BLOCK * ROUNDS, 0)
        messages = [message % (number * BLOCK) for number, message in enumerate(messages)]
        with monitor(path) as process:
            client = place.client(
                "probeloop/+/window", lambda topic, body: reached.update({topic: json.loads(body)["seq"] + 1})
            )
            before, began = sum(process.cpu_times()[:2]), time.perf_counter()
            for number, message in enumerate(messages):
                for name in names:
                    client.publish(f"probeloop/{name}/samples", message)
                listen(client, began + (number + 1) / 10)
                while (number - 25) * BLOCK * assets > sum(reached.values()):  # or the broker would drop some
                    client.loop(1)
            while sum(reached.values()) < assets * BLOCK * ROUNDS:
                client.loop(1)
            cost = (sum(process.cpu_times()[:2]) - before) / (assets * ROUNDS)
            memory = process.memory_info().rss / 1e6
    monitors, before = [Monitor(config) for _ in names], time.process_time()
    for message in messages:
        for each in monitors:
            each.observe(decode(message, Samples))
    bare = (time.process_time() - before) / (len(monitors) * ROUNDS)
    print(
        f"{assets} assets: {1e6 * cost:.0f} µs of CPU a message ({cost / bare:.2f} × the bare {1e6 * bare:.0f}), "
        f"which is {10 * assets * cost:.2f} cores; {memory:.0f} MB"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
