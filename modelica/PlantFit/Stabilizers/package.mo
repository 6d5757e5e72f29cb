within PlantFit;
package Stabilizers "Power system stabilisers"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Line(points = {{-80, 0}, {-60, 90}, {-30, -70}, {0, 40}, {30, -20}, {55, 8}, {80, 0}}, thickness = 0.5, smooth = Smooth.Bezier)}));
end Stabilizers;
