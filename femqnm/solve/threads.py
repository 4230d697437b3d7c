from contextlib import nullcontext


def tuned_threads():
    return nullcontext()
