import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """statsmodels' small matrices are many times slower when BLAS threads wait for each other."""
    with threadpool_limits(1):
        yield
