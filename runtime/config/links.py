"""The tables that say where samples come from: `[mqtt]`."""

from .fields import Name, Table


class MqttTable(Table, frozen=True, kw_only=True):
    url: Name = "mqtt://127.0.0.1:1883"
    prefix: Name = "probeloop"
    assets: tuple[Name, ...] = ("actuator",)

    def __post_init__(self) -> None:
        if any(mark in self.prefix for mark in "+#\0") or self.prefix.startswith("$"):
            raise ValueError("`prefix` may not hold + or #, or start with $; choose a plain topic")
        if not self.assets:
            raise ValueError('`assets` is empty; name at least one, or ["+"] for all')
        for asset in self.assets:
            if asset != "+" and any(mark in asset for mark in "/+#\0"):
                raise ValueError(f"`assets` holds {asset!r}; a name may not hold /, + or #")
