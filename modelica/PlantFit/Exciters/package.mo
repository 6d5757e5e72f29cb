within PlantFit;
package Exciters "Excitation systems with their voltage regulators"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Line(points = {{-85, 0}, {-60, 0}, {-45, 45}, {-15, -45}, {15, 45}, {45, -45}, {60, 0}, {85, 0}}, thickness = 0.5)}));
end Exciters;
