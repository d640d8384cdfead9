# What this build is.

from views cimport BLOCK, BOUNDS_CHECKED, LANES


def lanes():
    return LANES


def block_size():
    return BLOCK


def bounds_checked():
    """Whether this build catches a read past the end of an array; found by trying one."""
    if not BOUNDS_CHECKED:
        return False
    cdef Stage stage = Stage()
    stage.scratch(1, 1)[0].get(1)
    try:
        stage.raise_error()
    except IndexError:
        return True
    return False
