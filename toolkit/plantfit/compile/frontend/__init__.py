"""The front end: Modelica files to rumoca's flat model, with work-arounds for what rumoca gets wrong."""
