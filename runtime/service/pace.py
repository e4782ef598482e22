"""How long a fleet's messages may pile up: a moment, to be read together; if time is short, until blocks can be joined."""

from .asset import Asset
from .supervisor import Supervisor

_FLEET = 10  # assets; fewer gain too little
_GATHERING, _JOINING = 0.025, 0.3  # seconds, at most


def set_pace(supervisor: Supervisor) -> None:
    fleet = [asset for asset in supervisor.assets.values() if asset.block]
    fleet = fleet if len(fleet) >= _FLEET else []
    if client := supervisor.outbox.client:
        client.gather_for(min((min(_GATHERING, asset.lead_time / 6) for asset in fleet), default=0.0))
    # Over UDP each block must have its own answer.
    joining = supervisor.load.batching and not supervisor.config.document.udp.listen
    supervisor.scheduler.batch_delay = min(map(_batch_delay, fleet), default=0.0) if joining else 0.0


def _batch_delay(asset: Asset) -> float:
    """Until just after a block is due, so that the newest is fresh enough to plan from."""
    config = asset.monitor.config
    period = asset.block * config.plant.sample_time
    longest = min(_JOINING, asset.lead_time / 2, config.document.service.stale_after / 5)
    return (longest * 1.001) // period * period + longest / 10
