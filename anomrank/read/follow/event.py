"""What a follower gives in place of bytes."""

from enum import Enum, auto


class Event(Enum):
    QUIET = auto()  # nothing new
    WAITING = auto()  # there is more, but it cannot be read yet
    ROTATED = auto()  # this file is finished, and the next bytes start another
    CUT = auto()  # the same, but the end of this file is lost
    RETRACTED = auto()  # the same, but this file was begun too early: forget its bytes, which will come again
    END = auto()  # nothing more will come
