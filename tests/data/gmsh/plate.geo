// A 4 x 2 plate, half triangles and half quadrilaterals, less a quarter hole of radius 0.5.
// Gmsh 4.15 saved the .msh files beside this from it, with Mesh.SecondOrderIncomplete = 1 and
// order 2; linear_all has order 1 and Mesh.SaveAll = 1, and nine_nodes has complete order 2.
Point(1) = {0, 0, 0, 1.5}; Point(2) = {2, 0, 0, 1.5}; Point(3) = {4, 0, 0, 1.5};
Point(4) = {4, 2, 0, 1.5}; Point(5) = {2, 2, 0, 1.5}; Point(6) = {0, 2, 0, 1.5};
Point(7) = {0, 0.5, 0, 1.5}; Point(8) = {0.5, 0, 0, 1.5};
Line(1) = {8, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 7}; Circle(7) = {7, 1, 8}; Line(8) = {2, 5};
Curve Loop(1) = {1, 8, 5, 6, 7}; Plane Surface(1) = {1};
Curve Loop(2) = {8, -4, -3, -2}; Plane Surface(2) = {2}; // clockwise
Transfinite Curve{2, 3, 4, 7, 8} = 3; Transfinite Surface{2}; Recombine Surface{2};
Physical Surface("steel") = {1};
Physical Surface("Beton süd") = {2};
Physical Surface("plate") = {1, 2};
Physical Curve("hole") = {7};
Physical Curve("loaded end") = {-3};
Physical Curve("joint") = {8};
Physical Curve("steel") = {5};
Physical Curve(40) = {1, 2};
Physical Point("corner") = {4};
