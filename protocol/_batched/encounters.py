"""The layout of one batch of meetings; see `_v2.meeting.Encounter` and `Meetings`."""

from struct import Struct

# An encounter's row. Its step is the number of the message that it awaits, or 0 once it awaits none.
STEP, INITIATES, MET, WRITTEN, READ, CONTACT_IS_AHEAD = range(6)
HELLO, REPLY, TOKENS, ANSWER, CONFIRMATION, ACKNOWLEDGEMENT, FAREWELL = range(1, 8)
LINK = slice(8, 12)
"""1 more than the place of the link that was recognised; 0 for none."""
REKEYED = slice(12, 16)
"""1 more than the place in the pool of the generation that this encounter re-keyed; 0 for none."""
MATCHES = slice(16, 32)
"""The responder's two newest, each as `(place + 1) << 34 | day << 32 | token`; 0 for none."""
SECRET_KEY, FILLER, PUBLIC_KEY = slice(32, 64), slice(64, 96), slice(96, 128)
HANDSHAKE_HASH, SECRET = slice(128, 192), slice(192, 256)
ENCOUNTER_BYTES = SECRET.stop
OUTCOME = Struct("<x??5xI180x64s")
"""Of a row: `INITIATES`, `MET`, `LINK` and `SECRET`."""

# A link's row. It begins with the head that the link had when the batch began.
CLAIM = slice(16, 20)
"""1 more than the number of the one encounter that may re-key the link; 0 for none."""
OWN_TOKEN = slice(20, 24)
NOTE_BYTES = OWN_TOKEN.stop

# What the encounters share.
RECOGNITION, HAS_TOKENS = range(2)
TOKEN_MULTIPLE = slice(4, 8)
PROLOGUE_HASH = slice(8, 72)
TOKENS_START = PROLOGUE_HASH.stop
"""The padded tokens. Until `HAS_TOKENS`, only the padding at their end is there."""
