"""The library's errors, in Python's words."""

import re


class Error(ValueError):
    """The library cannot give a right result for these arguments. The message names the cause."""

    __module__ = "kryphi"


def from_library(message: str) -> Error:
    message = re.sub(r"PhiMethod::(\w+)", r"method='\1'", message)
    return Error(re.sub(r"(PhiOptions|LinearOperator)::", "", message))
