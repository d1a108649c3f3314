"""Property graphs in plaintext, as their owner holds them, and their readers."""

from hushgraph.graphs.property.column import Column, ColumnType
from hushgraph.graphs.property.graph import EdgeTable, NodeTable, PropertyGraph

__all__ = ["Column", "ColumnType", "EdgeTable", "NodeTable", "PropertyGraph"]
