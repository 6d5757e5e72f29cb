"""OpenModelica's compiler, omc: a model to an FMU, for the Modelica that the embedded compiler lacks."""
