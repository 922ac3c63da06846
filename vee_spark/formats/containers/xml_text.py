"""XML as a stream of elements and their attributes, with no DTD, entity or outside reference."""

import io
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from vee_spark.formats import limits
from vee_spark.model.errors import RefusedFile


class Element(NamedTuple):
    name: str  # without its namespace
    attributes: dict[str, str]  # its own, over those of the elements around it


class _OpenElement(NamedTuple):
    node: ElementTree.Element
    attributes: dict[str, str]


def elements(pieces: Iterable[bytes], encoding: str | None) -> Iterator[Element]:
    """Each element, in the order in which they start.

    Args:
        pieces: The document's bytes.
        encoding: If given, it overrides the one that the document declares.
    """
    document = _BoundedDocument(pieces)
    open_elements = [_OpenElement(ElementTree.Element("outside"), {})]
    for event, node in _starts_and_ends(document, encoding):
        if event == "start":
            document.bytes_since_element = 0
            attributes = open_elements[-1].attributes | node.attrib
            if len(open_elements) > limits.XML_DEPTH or len(attributes) > limits.COLUMNS:
                raise RefusedFile(
                    "It is XML that is nested more deeply, or has more attributes, "
                    "than any market message."
                )
            open_elements.append(_OpenElement(node, attributes))
            yield Element(node.tag.rpartition("}")[2], attributes)
        else:
            open_elements.pop()
            open_elements[-1].node.clear()  # or the parser's tree would grow with the file


def _starts_and_ends(
    document: "_BoundedDocument", encoding: str | None
) -> Iterator[tuple[str, ElementTree.Element]]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError, iterparse

    parser = DefusedXMLParser(target=ElementTree.TreeBuilder(), encoding=encoding, forbid_dtd=True)
    try:
        yield from iterparse(document, ("start", "end"), parser)
    except DefusedXmlException:
        raise RefusedFile(
            "It is XML with a DOCTYPE or entities, which no market message has. Remove them."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise RefusedFile(
            f"It is XML that is cut short or damaged ({error}). Get it again."
        ) from None


class _BoundedDocument:
    """The file that the parser reads, which ends in a refusal if one element goes on too long."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._later_pieces = iter(pieces)
        first_piece = next(self._later_pieces, b"")
        self._piece = io.BytesIO(first_piece.lstrip())  # nothing may come before the declaration
        self.bytes_since_element = 0

    def read(self, size: int) -> bytes:
        """The next bytes. Within a long element they double, or it would be parsed many times."""
        if self.bytes_since_element > limits.DOCUMENT_BYTES:
            limit_mb = limits.DOCUMENT_BYTES // limits.MB
            raise RefusedFile(f"It is XML with an element of over {limit_mb} MB.")
        size = max(size, self.bytes_since_element)
        data = self._piece.read(size)
        if not data:
            self._piece = io.BytesIO(next(self._later_pieces, b""))
            data = self._piece.read(size)
        self.bytes_since_element += len(data)
        return data
