"""An MQTT client for a broker's URL."""

import os
import socket
import ssl
from urllib.parse import urlsplit

import aiomqtt

from ..errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


def make_client(url: str, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
    """Credentials come from PROBELOOP_MQTT_USERNAME and PROBELOOP_MQTT_PASSWORD."""
    try:
        parts = urlsplit(url)
        port = parts.port or _PORTS[parts.scheme]
    except (ValueError, KeyError):
        parts, port = urlsplit(""), 0
    if parts.scheme not in _PORTS or not parts.hostname or "@" in parts.netloc:
        raise InputError(
            "the broker's `url` must look like mqtt://host:1883 or mqtts://host:8883, without credentials; "
            "put those in PROBELOOP_MQTT_USERNAME and PROBELOOP_MQTT_PASSWORD"
        )
    return aiomqtt.Client(
        parts.hostname,
        port,
        username=os.environ.get("PROBELOOP_MQTT_USERNAME"),
        password=os.environ.get("PROBELOOP_MQTT_PASSWORD"),
        will=will,
        keepalive=10,
        tls_context=ssl.create_default_context() if parts.scheme == "mqtts" else None,
        # Without this, each small message waits some 40 ms for the last one's acknowledgement.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
