"""STEP files of balls, written from ISO 10303-42. A ball's volume is 4/3 pi r³."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshless_nl import InputError, read_body

BALL = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION(('not #999'),'2;1');
FILE_NAME('','',(''),(''),'','','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));
ENDSEC;
DATA;
#1=APPLICATION_CONTEXT('');
#2=PRODUCT_CONTEXT('',#1,'mechanical');
#3=PRODUCT('Kügel','Kügel','',(#2));
#4=PRODUCT_DEFINITION_FORMATION('','',#3);
#5=PRODUCT_DEFINITION_CONTEXT('part definition',#1,'design');
#6=PRODUCT_DEFINITION('design','',#4,#5);
#7=PRODUCT_DEFINITION_SHAPE('','',#6);
#8=SHAPE_DEFINITION_REPRESENTATION(#7,#9);
#9=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#10,#42),#30);
#10=MANIFOLD_SOLID_BREP('',#11);
#11=CLOSED_SHELL('',(#12));
#12=ADVANCED_FACE('',(#13),#17,.T.);
#13=FACE_BOUND('',#14,.T.);
#14=VERTEX_LOOP('',#15);
#15=VERTEX_POINT('',#16);
#16=CARTESIAN_POINT('',(5.,0.,-2.));
#17=SPHERICAL_SURFACE('',#18,2.);
#18=AXIS2_PLACEMENT_3D('',#19,#20,#21);
#19=CARTESIAN_POINT('',(5.,0.,0.));
#20=DIRECTION('',(0.,0.,1.));
#21=DIRECTION('',(1.,0.,0.));
#30=(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#31,#34))
  REPRESENTATION_CONTEXT('',''));
#31=(CONVERSION_BASED_UNIT('INCH',#32) LENGTH_UNIT() NAMED_UNIT(#35));
#32=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#33);
#33=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.));
#34=(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.));
#35=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);
#41=CARTESIAN_POINT('',(0.,0.,0.));
#42=AXIS2_PLACEMENT_3D('',#41,#20,#21);
ENDSEC;
END-ISO-10303-21;
"""
# The ball in an assembly, turned a quarter about z and raised by 1.
PLACED = BALL.replace(
    "#41=",
    """#50=PRODUCT('string','string','',(#2));
#51=PRODUCT_DEFINITION_FORMATION('','',#50);
#52=PRODUCT_DEFINITION('design','',#51,#5);
#53=PRODUCT_DEFINITION_SHAPE('','',#52);
#54=SHAPE_DEFINITION_REPRESENTATION(#53,#55);
#55=SHAPE_REPRESENTATION('',(#42,#56),#30);
#56=AXIS2_PLACEMENT_3D('',#57,#20,#58);
#57=CARTESIAN_POINT('',(0.,0.,1.));
#58=DIRECTION('',(0.,1.,0.));
#59=NEXT_ASSEMBLY_USAGE_OCCURRENCE('1','first','',#52,#6,$);
#60=PRODUCT_DEFINITION_SHAPE('','',#59);
#61=ITEM_DEFINED_TRANSFORMATION('','',#42,#56);
#62=(REPRESENTATION_RELATIONSHIP('','',#9,#55)
  REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#61) SHAPE_REPRESENTATION_RELATIONSHIP());
#63=CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#62,#60);
#41=""",
)


def read(folder, text):
    (folder / "part.stp").write_text(text, "utf-8")
    return read_body(folder / "part.stp")


@pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")
@pytest.mark.parametrize(
    "unit", ["#31", pytest.param("#33", marks=pytest.mark.verify)], ids=["inch", "mm"]
)
def test_a_placed_ball_in_the_files_own_unit(tmp_path, capfd, unit):
    body = read(tmp_path, PLACED.replace("((#31,", f"(({unit},"))
    assert_allclose(body.surface(1).volume, 4 / 3 * np.pi * 2**3, rtol=1e-3)
    assert_allclose(body.bounds, [[-2, 3, -1], [2, 7, 3]], atol=2e-3)
    assert "Kügel" in body.names
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("END-ISO-10303-21;", "", "line 38: the STEP data do not end"),
        ("(#12)", "(#12,#99)", "line 18: STEP entity #99 is used but not defined"),
        (".MILLI.", ".MILI.", "unit #33 is not understood"),
        ("#18,2.", "#18,,2.(", "STEP kernel could not read all of it"),
    ],
)
def test_damaged_files(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, BALL.replace(old, new))


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cascadio", None)
    with pytest.raises(InputError, match=r"STEP .* 'meshless-nl\[step\]', or export .* STL"):
        read(tmp_path, BALL)
