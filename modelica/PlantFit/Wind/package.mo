within PlantFit;
package Wind "WECC's generic models of a wind turbine's shaft, rotor, pitch control and torque control"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Line(points = {{0, -85}, {0, 20}, {0, 85}}, thickness = 0.5),
      Line(points = {{-58, -12}, {0, 20}, {58, -12}}, thickness = 0.5)}));
end Wind;
