"""Set SCREENSHOTS to a folder to keep a picture of each page."""

import os
import pickle
import shutil
import socket
import sys
from pathlib import Path

import optuna
import pytest

from benchmarks.servers import free_port
from optuna_saea import SurrogateSampler, report_measures, set_limits
from optuna_saea.visualization import DashboardCallback
from tests.helpers import bowl, mixed

pytestmark = pytest.mark.integration
HOSTILE = "<b>$two$</b>"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def test_the_dashboard_draws_our_studies(tmp_path, start, wait_until):
    from playwright.sync_api import sync_playwright

    url, port = f"sqlite:///{tmp_path}/studies.db", free_port()

    def limited(trial):
        value = mixed(trial)
        report_measures(trial, {"depth": trial.params["depth"]})
        return value

    for name, directions, objective in [
        ("tuning", ["minimize"], limited),
        (HOSTILE, ["minimize"] * 2, lambda t: (bowl(t), 1 - t.params["x0"])),
    ]:
        study = optuna.create_study(
            study_name=name, storage=url, directions=directions, sampler=SurrogateSampler(seed=0)
        )
        set_limits(study, {"depth": (None, 3)} if objective is limited else {})
        callback = DashboardCallback()
        study.optimize(objective, 50, callbacks=[callback])
        callback.update(study)
    start(
        Path(sys.executable).with_name("optuna-dashboard"),
        url,
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "-q",
    )

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listening)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1500, "height": 2400})
        page.route(lambda address: "//127.0.0.1:" not in address, lambda route: route.abort())
        for study_id, name in ((1, "tuning"), (2, HOSTILE)):
            page.goto(f"http://127.0.0.1:{port}/dashboard/studies/{study_id}")
            plots = page.locator(".js-plotly-plot")
            page.locator("#plot-history .point").first.wait_for()
            plots.filter(has_text=f"What the sampler chose in {name}").locator(
                ".barlayer .point"
            ).first.wait_for(state="attached")
            plots.filter(has_text=f"Predictions in {name}").locator(".point").first.wait_for()
            plots.filter(has_text=f"What {name} has shown").get_by_text("unseen").first.wait_for()
            plots.filter(has_text="Slices through trial").locator(".point").first.wait_for()
            if study_id == 1:
                plots.filter(has_text="Limits in tuning").locator(".point").first.wait_for()
                plots.get_by_text("predicted infeasible").first.wait_for()
            else:
                page.locator("#graph-pareto-front .point").first.wait_for()
            page.screenshot(
                path=Path(os.environ.get("SCREENSHOTS", tmp_path), f"{study_id}.png"),
                full_page=True,
            )
        browser.close()


def test_the_callback_keeps_to_its_share_of_the_time(monkeypatch):
    clock, updates = [1.0], []

    def update(self, study):
        updates.append(clock[0])
        clock[0] += 1

    monkeypatch.setattr("optuna_saea.visualization.dashboard.time.monotonic", lambda: clock[0])
    monkeypatch.setattr(DashboardCallback, "update", update)
    callback = pickle.loads(pickle.dumps(DashboardCallback(time_share=0.05)))
    for _ in range(1000):
        clock[0] += 1
        callback(None, None)
    assert len(updates) / clock[0] == pytest.approx(0.05, rel=0.1)
