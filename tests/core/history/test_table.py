from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.history import Status, Trial, TrialTable

TRIALS = [Trial(number, Status.COMPLETE, {}) for number in range(8)]


@given(st.lists(st.lists(st.sampled_from(TRIALS), max_size=12), max_size=5))
def test_a_table_reads_only_the_rows_that_have_changed(histories):
    table, before = None, []
    for trials in histories:
        table, read = TrialTable(trials, table), []
        numbers = table.column("number", lambda t, read=read: read.append(t) or t.number, int)
        assert numbers.tolist() == [trial.number for trial in trials]
        assert read == [t for i, t in enumerate(trials) if t not in before[i : i + 1]]
        before = trials
