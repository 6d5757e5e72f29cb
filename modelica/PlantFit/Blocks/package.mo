within PlantFit;
package Blocks "The pieces of a block diagram. Each starts at rest, and a zero time constant bypasses it"
  constant Real pi = 3.141592653589793 "Half a turn, in radians";
  constant Real shortTime(unit = "s") = 0.001 "Stands for a zero time constant whose block must keep its state";
  constant Real trackTime(unit = "s") = 0.01 "In which a memory follows its signal; about one step of a grid simulator";
  constant Real tiny = 1e-9 "Smaller than any signal that matters, and larger than rounding";
  constant Real unlimited = 1e9 "A limit that no signal reaches";
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, radius = 25, fillColor = {220, 235, 250}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-45, -35}, {45, 35}}),
      Line(points = {{-85, 0}, {-45, 0}}, thickness = 0.5),
      Line(points = {{45, 0}, {85, 0}}, thickness = 0.5)}));
end Blocks;
