"""Calls from several threads leave the application's thread counts as they were."""

SCRIPT = """
    import json, threading
    from concurrent.futures import ThreadPoolExecutor
    import numpy as np, torch
    from threadpoolctl import threadpool_info
    from msaf_deep import embed, register_feature

    def counts():
        return [torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info())]

    def waiting(began, until):
        def feature(samples, sr):
            inside.append(counts())
            began.set()
            assert until.wait(100)
            return np.ones((1, 2)), np.zeros(1)
        return feature

    def call(name):
        embed(np.ones(8000), name, sr=8000)
        first_ended.set()
        return torch.get_num_threads()

    inside = []
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))
    register_feature("first", waiting(first_began, second_began))
    register_feature("second", waiting(second_began, first_ended))
    torch.set_num_threads(2)
    before = counts()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(call, "first")
        assert first_began.wait(100)
        in_workers = [pool.submit(call, "second").result(), first.result()]
    print(json.dumps([before, inside, in_workers, counts()]))
"""


def test_the_first_call_ends_while_the_second_runs(tmp_path, run_python):
    before, inside, in_workers, after = run_python(SCRIPT, tmp_path, OMP_NUM_THREADS="2")
    assert inside == [[1] * len(before)] * 2
    assert (in_workers, after) == ([2, 2], before)
