"""python3-dbusmock's logind, with the seat that a laptop has from the start."""

from dbusmock.templates import logind
from dbusmock.templates.logind import *


def load(mock, parameters):
    logind.load(mock, parameters)
    logind.AddSeat(mock, "seat0")
