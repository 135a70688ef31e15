"""What scenario tests share. The fixtures that use it are in conftest.py."""

from .client import BROWSER, PHONE, Client, RawConnection, Response
from .origin import Origin, Reply, Request, make_certificate
from .paths import BUILD, ROOT, SANITIZED, program, run, shared
from .proxy import Strata
from .waiting import free_port, wait_until

__all__ = [
    "BROWSER", "BUILD", "PHONE", "ROOT", "SANITIZED", "Client", "Origin", "RawConnection", "Reply",
    "Request", "Response", "Strata", "free_port", "make_certificate", "program", "run", "shared",
    "wait_until",
]
