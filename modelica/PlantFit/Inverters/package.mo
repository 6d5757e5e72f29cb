within PlantFit;
package Inverters "WECC's generic models of solar, wind and storage plants: the converter and its controls"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Line(points = {{-70, -70}, {70, 70}}, thickness = 0.5),
      Line(points = {{-70, 45}, {-15, 45}}, thickness = 0.5),
      Line(points = {{10, -45}, {25, -15}, {55, -75}, {70, -45}}, thickness = 0.5, smooth = Smooth.Bezier)}));
end Inverters;
