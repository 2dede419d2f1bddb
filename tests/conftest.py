import os
from pathlib import Path

import pytest
from hypothesis import settings

# Most inputs here are small enough to be interpreted, and it is the machine code that needs testing.
os.environ.setdefault("RISKMESH_COMPILE", "always")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def shared_contacts():
    folder = Path(__file__).parents[2] / "shared" / "contacts"
    if not folder.is_dir():
        pytest.skip(
            "the recorded contacts are not in ../shared/contacts; their licences keep them out of here"
        )
    return folder
