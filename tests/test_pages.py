import numpy as np

from wavecore.support.pages import work_array


def test_pages_serve_again_only_when_no_view_of_them_is_left():
    first = work_array(3_000_001, np.dtype("f4"))
    view, address = first[5:][::2], first.ctypes.data
    view[:] = 1
    del first
    second = work_array(3_000_001, np.dtype("f4"))
    second[:] = 2
    assert (view == 1).all()
    del view
    assert work_array(3_000_000, np.dtype("f4")).ctypes.data == address


def test_no_values():
    assert work_array(0, np.dtype("f8")).shape == (0,)
