"""Where an OPC UA server is and how to get in, and one clear sentence for each way that fails."""

import contextlib
import logging
import os
from collections.abc import AsyncIterator
from pathlib import Path
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from ...config import Config
from ...errors import InputError, LinkError

TIMEOUT = 5.0  # seconds for the server to answer
_SESSION = 30_000  # ms for which the server keeps a lost session; a PLC has room for few
_PORT = 4840
_DER = serialization.Encoding.DER
_ACCOUNT = "check PROBELOOP_OPCUA_USERNAME and PROBELOOP_OPCUA_PASSWORD, or `username` and `password_file` in [opcua]"
_UNTRUSTED = (
    "BadCertificate",
    "BadSecurityChecksFailed",
    "AssertionError",
)  # the last: it answered in the clear


class Refusal(LinkError):
    """The server is there, but waiting will not get the monitor in."""


class Server:
    """Raises `InputError` for settings that cannot work."""

    def __init__(self, config: Config) -> None:
        self._config, self._table = config, config.document.opcua
        parts = urlsplit(self._table.url or "")
        self.url = parts._replace(netloc=parts.netloc.rstrip(":") + f":{_PORT}" * (not parts.port)).geturl()
        self._username = os.environ.get("PROBELOOP_OPCUA_USERNAME") or self._table.username
        self._password = os.environ.get("PROBELOOP_OPCUA_PASSWORD") or self._stored_password()
        if self._password and not self._username:
            raise InputError(
                "a password needs a user; set `username` in [opcua], or PROBELOOP_OPCUA_USERNAME"
            )
        self._uri = "urn:probeloop"
        self._identity = self._certificates() if self._table.cert_file else None
        if not os.environ.get("PROBELOOP_DEBUG"):  # it logs a traceback for each lost connection
            logging.getLogger("asyncua").setLevel(logging.CRITICAL)

    @property
    def exposes_password(self) -> bool:
        return bool(self._password) and not self._identity

    @contextlib.asynccontextmanager
    async def session(self) -> AsyncIterator[Client]:
        client = Client(self.url, TIMEOUT, watchdog_intervall=TIMEOUT)
        client.name = client.description = "probeloop"
        client.application_uri, client.product_uri, client.session_timeout = (
            self._uri,
            "urn:probeloop",
            _SESSION,
        )
        if self._username:
            client.set_user(self._username)
            client.set_password(self._password or "")
        if self._identity:
            own, key, peer = (CertProperties(each, "der") for each in self._identity)
            policy = getattr(security_policies, f"SecurityPolicy{self._table.policy}")
            await client.set_security(policy, own, key, None, peer, ua.MessageSecurityMode[self._table.mode])
        try:
            try:
                await client.connect()
            except Exception as error:
                if remedy := await self._remedy(error):
                    raise Refusal(f"the OPC UA server at {self.url} {remedy}") from None
                raise
            try:
                yield client
            finally:
                await client.disconnect()
        finally:
            client.disconnect_socket()

    async def _remedy(self, error: Exception) -> str | None:
        """Servers say little about a failed handshake, but they list what they offer to anybody."""
        text = f"{type(error).__name__} {error}"
        if "BadUserAccessDenied" in text or "BadIdentityToken" in text:
            return f"refused the user; {_ACCOUNT}"
        if isinstance(error, ConnectionRefusedError):
            return None
        endpoints = []
        with contextlib.suppress(Exception):
            endpoints = await Client(self.url, TIMEOUT).connect_and_get_server_endpoints()
        offers = {
            (
                (each.SecurityPolicyUri or "").rpartition("#")[2].replace("_", ""),
                each.SecurityMode.name.rstrip("_"),
            ): each
            for each in endpoints
        }
        wanted = (self._table.policy, self._table.mode) if self._identity else ("None", "None")
        if offers and wanted not in offers:
            return (
                f"offers only this security: {', '.join(' with '.join(each) for each in offers)}; "
                "set `policy`, `mode`, `cert_file`, `key_file` and `server_cert_file` in [opcua]"
            )
        if (
            self._identity
            and offers
            and not (offers[wanted].ServerCertificate or b"").startswith(self._identity[2])
        ):
            return "has another certificate than `server_cert_file`; if it was renewed, copy the new one"
        if self._identity and any(mark in text for mark in _UNTRUSTED):
            return "refused the monitor's certificate; trust `cert_file` on the server, and check that it is valid"
        return None

    def _read(self, key: str) -> tuple[Path, bytes]:
        path = self._config.locate(getattr(self._table, key))
        try:
            return path, path.read_bytes()
        except OSError:
            raise InputError(f"cannot read `{key}` {path}; check the path and its permissions") from None

    def _stored_password(self) -> str | None:
        if not self._table.password_file:
            return None
        path, content = self._read("password_file")
        try:
            return content.decode("utf-8-sig").rstrip("\r\n")
        except UnicodeError:
            raise InputError(f"`password_file` {path} is not UTF-8; save it as UTF-8") from None

    def _certificate(self, key: str) -> x509.Certificate:
        path, content = self._read(key)
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
        try:
            return load(content)
        except ValueError:
            raise InputError(f"`{key}` {path} holds no certificate; give one in PEM or DER form") from None

    def _certificates(self) -> tuple[bytes, bytes, bytes]:
        """The monitor's certificate, its key and the server's certificate, in DER."""
        own, (path, content) = self._certificate("cert_file"), self._read("key_file")
        pem = b"-----BEGIN" in content
        try:
            key = (serialization.load_pem_private_key if pem else serialization.load_der_private_key)(
                content, None
            )
        except (ValueError, TypeError):
            raise InputError(
                f"`key_file` {path} holds no unencrypted key; give one in PEM or DER form"
            ) from None
        if key.public_key() != own.public_key():
            raise InputError(
                f"`key_file` {path} is not the key of `cert_file`; give the two that belong together"
            )
        try:  # a server compares it with the one that the session states
            names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            self._uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            raise InputError(
                "`cert_file` names no application; make it with a subjectAltName such as URI:urn:probeloop"
            ) from None
        secret = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        return own.public_bytes(_DER), secret, self._certificate("server_cert_file").public_bytes(_DER)
