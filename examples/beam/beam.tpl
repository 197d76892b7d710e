*INCLUDE, INPUT=mesh.inp
*MATERIAL, NAME=STEEL
*ELASTIC
210e9, 0.3
** CalculiX reads only 20 characters of a number, so the two below are given a format.
*BEAM SECTION, ELSET=BEAM, MATERIAL=STEEL, SECTION=RECT
{w:.9g}, {h:.9g}
0, 0, 1
*BOUNDARY
ROOT, 1, 6
*STEP
*STATIC
*CLOAD
TIP, 2, -1000
*NODE PRINT, NSET=TIP
U
** Stresses are printed at the integration points, which lie a little inside the surface.
*EL PRINT, ELSET=BEAM
S
*END STEP
