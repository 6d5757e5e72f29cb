within PlantFit.Interfaces;
partial model PowerGovernor "A governor that also takes the electrical power and a power reference"
  extends Governor(plantSlot(takesPref = true));
  RealInput pe(unit = "pu", start = 0.4) if not plantSlot.inPlant "Electrical power";
  RealInput pref(unit = "pu", start = 0) if not plantSlot.inPlant "Power reference; only its change acts (optional)";
protected
  parameter Real power0(unit = "pu", fixed = false) "Electrical power at the start";
  parameter Real reference0(unit = "pu", fixed = false) "Power reference at the start";
  RealOutput power(unit = "pu") "Electrical power, from the plant or from pe";
  RealOutput reference(unit = "pu") "Power reference, from the plant or from pref";
  Real dpref(unit = "pu") "Change of the power reference since the start";
initial equation
  power0 = power;
  reference0 = reference;
equation
  connect(pe, power);
  connect(pref, reference);
  if plantSlot.inPlant then
    power = plantSlot.pe;
    reference = plantSlot.dpref;
  end if;
  dpref = reference - reference0;
end PowerGovernor;
