"""XML as a stream of elements and their attributes, with no DTD, entities or external references."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vee_spark.formats import limits
from vee_spark.model.errors import RefusedFile

_DEPTH = 50


class Element(NamedTuple):
    name: str  # without its namespace
    attributes: dict[str, str]  # its own, over those of the elements around it


class _Collector:
    def __init__(self) -> None:
        self.found: list[Element] = []
        self._around: list[dict[str, str]] = [{}]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._around.append(self._around[-1] | attributes)
        if len(self._around) > _DEPTH or len(self._around[-1]) > limits.COLUMNS:
            raise RefusedFile(
                "It is XML that is nested more deeply, or has more attributes, than any market message."
            )
        self.found.append(Element(tag.rpartition("}")[2], self._around[-1]))

    def end(self, tag: str) -> None:
        self._around.pop()

    def close(self) -> None:
        """The parser calls this at the end, when nothing is left to collect."""


def elements(parts: Iterable[bytes], encoding: str | None) -> Iterator[Element]:
    """`encoding` overrides the one that the document declares."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    collector = _Collector()
    parser = DefusedXMLParser(target=collector, encoding=encoding, forbid_dtd=True)
    unbroken = 0
    try:
        for number, part in enumerate(parts):
            parser.feed(part if number else part.lstrip())
            unbroken = 0 if collector.found else unbroken + len(part)
            if unbroken > limits.DOCUMENT_BYTES:
                raise RefusedFile(
                    f"It is XML with an element of over {limits.DOCUMENT_BYTES // limits.MB} MB."
                )
            yield from collector.found
            collector.found = []
        parser.close()
    except DefusedXmlException:
        raise RefusedFile(
            "It is XML with a DOCTYPE or entities, which no market message has. Remove them."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise RefusedFile(
            f"It is XML that is cut short or damaged ({error}). Get it again."
        ) from None
    yield from collector.found
