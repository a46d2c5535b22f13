// A ring centred on the origin. dolfepi sets the three numbers from `ring` and `size`; by hand:
//   gmsh -2 ring.geo -setnumber inner 1 -setnumber outer 9 -setnumber size 0.25
DefineConstant[ inner = 1, outer = 9, size = 0.25 ];

Point(1) = {0, 0, 0};
radii[] = {inner, outer};
For circle In {0:1}
  first = 10 * (circle + 1);
  // At least 32 edges to a circle, which keeps the area inside it within 0.7%.
  edge = Min(size, 2 * Pi * radii[circle] / 32);
  For quarter In {0:3}
    Point(first + quarter) = {radii[circle] * Cos(quarter * Pi / 2), radii[circle] * Sin(quarter * Pi / 2), 0, edge};
  EndFor
  For quarter In {0:3}
    Circle(first + quarter) = {first + quarter, 1, first + (quarter + 1) % 4};
  EndFor
  Curve Loop(first) = {first : first + 3};
EndFor
Plane Surface(1) = {20, 10};

// Cells grow from a small inner circle to `size` over a short way, not across the whole ring.
Field[1] = MathEval;
Field[1].F = Sprintf("%.12f + 0.2 * Abs(Sqrt(x^2 + y^2) - %.12f)", 2 * Pi * inner / 32, inner);
Background Field = 1;
Mesh.MeshSizeMax = size;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("inner") = {10 : 13};
Physical Curve("outer") = {20 : 23};
Physical Surface("ring") = {1};
