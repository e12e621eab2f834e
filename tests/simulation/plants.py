"""Bugs to plant in memory, to show that the simulation can fail. Each is named for what then goes wrong."""

from tests.simulation.planting import Plant

FIRST_RULES = {
    "half_goes_to_even_kopeck": Plant(
        "domain.clearing.margin:Basis.move",
        "rounded(Fraction(price - base) * self.ratio + Fraction(extra or 0))",
        "rounded(round(Fraction(price - base) * self.ratio + Fraction(extra or 0), 2))",
    ),
    "newest_contracts_net_first": Plant(
        "domain.clearing.netting:net", "\n    lengths: dict", "\n    obligations = obligations[::-1]\n    lengths: dict"
    ),
    "count_of_days_takes_in_its_end": Plant(
        "domain.days:Days.between", "(until - first).days", "(until - first).days + 1"
    ),
    "compensation_misses_the_log": Plant(
        "infrastructure.log.journal:Journal.extend",
        "iter(entries)",
        "(each for each in entries if type(each[2]).__name__ != 'Compensated')",
    ),
    "late_record_leaves_later_totals_stale": Plant(
        "projections.tables.standings:_renewed", "if added:", "if (layer, day) in changes:"
    ),
}
UNDO = {
    "undo_ignores_later_ingests": Plant("domain.corrections.undo:require_last", "if dependants:", "if False:"),
    "undo_ignores_who_relied_on_it": Plant(
        "audit.dependants:_Search.cannot_stand",
        "except Discrepancy:\n        return True",
        "except Discrepancy:\n        pass",
    ),
    "feed_reverses_under_another_date": Plant(
        "domain.obligation:Obligation.reverse", "(event.date,", "(event.date + event.date.resolution,"
    ),
    "feed_repeats_an_undone_payment": Plant("domain.corrections.undo:reverse_account", "booked.negated()", "booked"),
}
CORRECTIONS = {
    "corrected_rate_restates_nothing": Plant(
        "domain.corrections.reference_data:_bears_on", "each.date == record.date", "False"
    ),
    "corrected_specification_restates_nothing": Plant(
        "domain.corrections.reference_data:may_restate", "not in symbols", "in symbols"
    ),
    "corrected_payment_changes_a_closed_day": Plant(
        "domain.corrections.accounts:correct_account", "max(correction.date, each.date)", "each.date"
    ),
    "late_reference_counts_in_a_restatement": Plant(
        "domain.corrections.replay:Replay._decide", "rules = replace(rules, quotes=quotes)", "pass"
    ),
    "partial_replay_begins_after_the_wrong_day": Plant(
        "domain.corrections.starting_point:sound_evening", "last.date < wrong_day", "last.date <= wrong_day"
    ),
    "partial_replay_leaves_out_the_seller": Plant(
        "domain.corrections.correct:_reach", "(each.buyer, each.seller)", "(each.buyer,)"
    ),
}
TRANSFERS = {
    "transfer_ignores_the_sign_of_the_position": Plant(
        "domain.clearing.transfers:transfer", "(held if long else -held)", "abs(held)"
    ),
    "transfer_ignores_its_own_price": Plant(
        "domain.clearing.transfers:transfer", "if record.price is None", "if book.price is not None"
    ),
    "transfer_misses_a_session_booked_later": Plant(
        "domain.clearing.transfers:reprice_transfers", "each.rank in unpriced", "False"
    ),
}
EDITIONS = {
    "closure_beats_a_named_day": Plant("domain.clearing.book:Book.terms", ">= _NAMED_DAY_HOLDS_SINCE", "> 99"),
    "suspension_has_a_deadline": Plant("domain.clearing.resolutions:_passed_date", "and not ended", "and False"),
    "waiver_is_ignored": Plant("domain.clearing.resolutions:_judge", "if not resolution.waiver", "if True"),
    "restatement_judges_a_resolution_again": Plant(
        "domain.clearing.resolutions:replay_resolution", "if resolution in booked.series.resolutions", "if False"
    ),
    "index_beats_a_resolved_price": Plant(
        "domain.clearing.pricing:final_price", "< _RESOLVED_PRICE_IS_FINAL_SINCE", "< 99"
    ),
    "own_rate_escapes_the_limits": Plant(
        "domain.clearing.pricing:takes_limits_from_rate", "book.edition >=", "book.edition >= 99 +"
    ),
    "urka_keeps_the_ground_exchange": Plant(
        "domain.clearing.resolutions:_power", "book.edition >=", "book.edition >= 99 +"
    ),
    "restatement_follows_todays_edition": Plant(
        "domain.corrections.replay:Replay._decide",
        "self._under(step.edition)",
        "self._under(99)",
    ),
}
TODAYS_EXCHANGE = {
    "buyer_gets_the_funding": Plant("domain.clearing.margin:Marking._margin", "- (self._funding", "+ (self._funding"),
    "dividend_goes_to_todays_trades": Plant("domain.clearing.margin:Marking.mark", "o.slot <= start_of_day", "True"),
    "own_terms_round_as_legs": Plant("domain.reference.contract:own_contract", '"legs5"', '"legs"'),
    "own_tick_value_never_moves": Plant(
        "domain.clearing.pricing:rouble_tick_value", "book.listing.has_own_terms", "False"
    ),
    "value_must_fit_to_the_kopeck": Plant("domain.clearing.pricing:fits_value", "<= _KOPECK", "< _KOPECK"),
    "fee_is_paid_to_the_account": Plant(
        "domain.clearing.accounts:event_of", "times(record.amount, -1), record.code", "record.amount, record.code"
    ),
    "weekend_trade_goes_to_friday": Plant(
        "domain.days:Days.slot_of_trade",
        "return slot(own,",
        "return slot(own if self.trades(day) else self.before(day),",
    ),
    "closure_may_move_a_booked_trade": Plant(
        "domain.corrections.late_reference:require_unchanged", ", _trades(book, after, history, records))", ",)"
    ),
}
WARNINGS = {
    "large_move_at_the_limit_itself": Plant("domain.doubts:is_large_move", "2 * limit", "limit"),
    "large_move_of_a_rate_is_missed": Plant("domain.doubts:is_large_change", ">= _LARGE *", ">= 10 *"),
    "date_gap_is_missed": Plant("domain.doubts:is_gap", "> LONGEST_GAP", "> LONGEST_GAP + 1"),
    "similar_account_minds_the_case": Plant("domain.doubts:look_of", ".casefold()", ""),
    "doubtful_delivery_at_equal_stages": Plant("domain.doubts:delivery_doubts", "later < first", "later <= first"),
    "backdated_on_the_day_of_the_session": Plant("domain.doubts:is_backdated", "day < latest", "day <= latest"),
    "superseded_record_is_missed": Plant("booking.context:Context.warn_superseded", "self.findings.warn(", "("),
    "late_reference_is_missed": Plant("booking.doubts:warn_late_quotes", "if not late", "if True"),
    "missing_funding_at_zero": Plant(
        "domain.clearing.pricing:_check_funding", "record.funding is None", "not record.funding"
    ),
    "overdue_on_the_settlement_day": Plant(
        "projections.reports.exceptions.departures:overdue_series", "day < latest", "day <= latest"
    ),
}
THIRD_EDITION = {
    "evening_earns_no_dividend": Plant("domain.clearing.margin:Marking.mark", "o.time <= held_at", "False"),
    "delivery_may_fall_on_a_closed_day": Plant(
        "domain.clearing.resolutions:_require_settles", "if not can", "if 0 and can"
    ),
    "tatn_settles_while_futures_are_closed": Plant("domain.reference.terms:can_settle", '== "TATN"', '== "NONE"'),
    "early_ground_is_missed": Plant("domain.doubts:early_ground", "arose >= first_day", "True"),
    "default_changes_its_side": Plant("domain.clearing.trading:_is_short", "!= (position < 0)", "is None"),
    "old_calendar_reverses_a_correction": Plant(
        "domain.reference.rules:is_overruled", "return any(", "return 0 and any("
    ),
    "position_gone_is_missed": Plant("domain.clearing.transfers:positions_gone", "< taking.quantity", "< 0"),
    "halves_may_differ_in_quantity": Plant("domain.doubts:halves_differ", '"quantity", ', ""),
    "large_move_of_a_trade_is_missed": Plant("domain.doubts:usual_prices", "_LARGE *", "100 *"),
    "fee_with_its_trade_is_backdated": Plant("booking.doubts:doubt_money", "in with_trades", "in ()"),
    "money_leaves_no_date_gap": Plant("booking.doubts:doubt_dates", "{*new, *context.days_paid}", "new"),
    "overdrawn_is_missed": Plant("booking.account_doubts:_doubt_withdrawals", "if row.shortfall", "if False"),
    "market_needs_margin": Plant("domain.account:required_margin", " and account != MARKET", ""),
    "trade_blocks_an_undo_of_its_series": Plant(
        "audit.dependants:_Search.cannot_stand",
        "    try:\n",
        "    if own & self._series:\n        return True\n    try:\n",
    ),
}
SEALS = {
    "money_crosses_a_seal": Plant("domain.seals:changes_figures", "(AccountEvent, *corrections)", "corrections"),
    "undo_crosses_a_seal": Plant(
        "infrastructure.log.crossings:require_undoable", "if any(crossings", "if 0 and any(crossings"
    ),
    "seal_needs_no_session": Plant("domain.seals:require_ledger_cleared", "if latest_session <", "if 1e99 <"),
    "refused_trade_holds_nothing_back": Plant("booking.plan:Plan.holding_back", "[0] < at", "[0] < 0"),
    "conflict_is_not_amended": Plant("booking.plan:Plan.amends", "in _AMENDABLE", "in _AMENDABLE[1:]"),
    "live_requests_share_a_dry_run": Plant("booking.live:_ids_of_plain_trades", " or request.dry_run", ""),
}
MEMBERS = {
    "spread_margins_the_cheaper_side": Plant("domain.account:required_margin", "map(max,", "map(min,"),
    "member_is_the_nearest_parent": Plant("projections.views.view:View.member_of", "line[-1])", "line[:2][-1])"),
    "call_peaks_at_its_start": Plant(
        "projections.reports.calls:_rows", "ends[first:following]", "ends[first : first + 1]"
    ),
    "open_contracts_have_realised_profit": Plant(
        "projections.reports.profit:_unrealised", "if totals.open", "if False"
    ),
    "transfers_count_as_volume": Plant("projections.reports.sessions:_transfers", "abs(each.record.position)", "0"),
}
PLANTS = FIRST_RULES | UNDO | CORRECTIONS | TRANSFERS | EDITIONS | TODAYS_EXCHANGE | WARNINGS
PLANTS |= THIRD_EDITION | SEALS | MEMBERS
