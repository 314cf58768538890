import pytest

from tests.profile.weather import lidded_soundings
from tropod.retrieval.api import build_site_prior


@pytest.fixture(scope="session")
def site_prior():
    return build_site_prior(lidded_soundings())[0]
