"""Cuts a failing market down to the few records that matter."""

from dataclasses import replace
from functools import partial

from tests.simulation.trial import Trial


def topic(error):
    return getattr(error, "topic", type(error))


def run_quickly(question, trial, steps):
    """Audits nothing but the question that was answered wrongly, if there was one."""
    with trial:
        for step in steps:
            trial.act(step)
            if question and trial.position:
                trial.audit.ask(replace(question, known_at=None))


def smallest_failure(error, seed, new_location, first_release):
    """The fewest of an error's steps that fail as they did, and that failure; None if the steps alone do not fail."""

    def failure(run, steps):
        try:
            with new_location() as location:
                run(Trial(location, seed, first_release), steps)
        except Exception as found:
            return found if topic(found) == topic(error) else None
        return None

    calm = [replace(step, strict=False, tried_out=False, failed_write=False, reopened=False) for step in error.steps]
    quickly = partial(run_quickly, getattr(error, "question", None))
    for run, steps in ((quickly, calm), (Trial.run, error.steps), (partial(Trial.run, thorough=True), error.steps)):
        if failure(run, steps):
            steps = shrunk(steps, partial(failure, run))
            return steps, failure(run, steps)
    return None


def without(steps, unwanted):
    """The steps less some of their parts, each given by the indexes of its step and its record."""
    for index, step in enumerate(steps):
        records = [record for number, record in enumerate(step.records) if (index, number) not in unwanted]
        if records or not (step.records or (index, 0) in unwanted):
            yield replace(step, records=records)


def parts(steps):
    return [(index, number) for index, step in enumerate(steps) for number in range(len(step.records) or 1)]


def shrunk(steps, still_fails):
    """Drops runs of records, first long runs and at last single records."""
    length = len(parts(steps))
    while length > 1:
        length = length // 3 or 1
        for end in range(len(parts(steps)), 0, -length):
            fewer = list(without(steps, parts(steps)[max(end - length, 0) : end]))
            steps = fewer if still_fails(fewer) else steps
    return steps
