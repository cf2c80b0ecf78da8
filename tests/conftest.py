import signal


def pytest_configure():
    # A run started in the background inherits an ignored Ctrl-C, which the tests of Ctrl-C need to arrive.
    signal.signal(signal.SIGINT, signal.default_int_handler)
