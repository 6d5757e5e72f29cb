within PlantFit.Inverters;
package BaseClasses "What several controls share"
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {240, 240, 240}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-30, -30}, {30, 30}})}));
end BaseClasses;
