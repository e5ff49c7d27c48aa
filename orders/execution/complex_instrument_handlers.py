"""What an exchange's definition of a complex instrument does."""

from marketdata.instruments.options import FEWEST_LEGS, store_complex
from orders.domain import events
from orders.models import ComplexInstrumentRequest, Request
from orders.store.prefetch import Prefetch


def complex_instrument_defined(batch: Prefetch, event: events.ComplexInstrumentDefined) -> None:
    """Store a complex instrument that the exchange has made, and answer its request.

    The instrument is the exchange's, whatever was asked for, and is kept even if nobody here asked.
    """
    if len(event.legs) < FEWEST_LEGS or not all(ratio for _, ratio in event.legs):
        batch.raise_alert(f"The exchange defined {event.symbol} without its legs, so the desk cannot trade it.")
        if request := batch.requests.get(event.cl_ord_id):
            batch.uow.conclude(request, Request.Outcome.REJECTED, "The exchange's answer did not give its legs.")
        return
    legs = [(batch.instrument(symbol), ratio) for symbol, ratio in event.legs]
    trade_date = batch.session.trade_date or batch.trade_date_at(batch.uow.now)
    instrument = store_complex(event.symbol, legs, trade_date, event.exchange)
    batch.forget_instruments()
    if request := batch.requests.get(event.cl_ord_id):
        batch.uow.conclude(request, Request.Outcome.ACCEPTED)
        ComplexInstrumentRequest.objects.filter(request=request).update(
            instrument=instrument, made_today=event.made_today
        )
