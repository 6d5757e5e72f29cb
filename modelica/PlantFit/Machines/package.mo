within PlantFit;
package Machines "Synchronous machines"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-70, -70}, {70, 70}}),
      Line(points = {{-45, 0}, {-22, 45}, {22, -45}, {45, 0}}, thickness = 0.5, smooth = Smooth.Bezier)}));
end Machines;
