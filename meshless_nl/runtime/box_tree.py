"""libigl's bounding-box tree, released in time for a quiet exit."""

import weakref

from .arrays import Floats, Ints


class BoxTree:
    """`igl` is the tree. Its bindings print pages of warnings if one outlives the interpreter."""

    def __init__(self, vertices: Floats, simplices: Ints) -> None:
        import igl

        self.igl = igl.AABB()
        self.igl.init(vertices, simplices)
        weakref.finalize(self, self.__dict__.clear)
