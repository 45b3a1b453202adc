"""The application as a user might extend it, for `uvicorn tests.api.extended:app`."""

from fastapi import HTTPException
from fastapi.middleware.cors import CORSMiddleware
from fastapi.middleware.gzip import GZipMiddleware
from opentelemetry.instrumentation.fastapi import FastAPIInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from app.main import app

spans, tracing = InMemorySpanExporter(), TracerProvider()
tracing.add_span_processor(SimpleSpanProcessor(spans))

app.add_middleware(GZipMiddleware)
app.add_middleware(
    CORSMiddleware, allow_origins=["https://shop.example"], allow_methods=["*"], allow_headers=["*"]
)
FastAPIInstrumentor.instrument_app(app, tracer_provider=tracing)


@app.middleware("http")
async def sign(request, call_next):
    response = await call_next(request)
    response.headers["Signed"] = "yes"
    return response


@app.get("/spans/{trace}")
def spans_of(trace: int):
    found = [span for span in spans.get_finished_spans() if span.context.trace_id == trace]
    if not found:
        raise HTTPException(404, "no such trace")
    return {span.name: dict(span.attributes) for span in found}
