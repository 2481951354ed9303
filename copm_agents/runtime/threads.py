"""Signals, and what belongs to the whole process, are the main thread's business."""

import threading


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
