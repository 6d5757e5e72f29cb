package Modelica "The few names of the standard library that models use by habit"
  package Constants
    final constant Real pi = 3.141592653589793;
    final constant Real e = 2.718281828459045;
    final constant Real D2R = 0.017453292519943295;
    final constant Real R2D = 57.29577951308232;
    final constant Real eps = 1e-15;
    final constant Real small = 1e-60;
    final constant Real inf = 1e60;
    final constant Real g_n = 9.80665;
  end Constants;

  package Math
    function sin input Real u; output Real y; algorithm y := .sin(u); end sin;
    function cos input Real u; output Real y; algorithm y := .cos(u); end cos;
    function tan input Real u; output Real y; algorithm y := .tan(u); end tan;
    function asin input Real u; output Real y; algorithm y := .asin(u); end asin;
    function acos input Real u; output Real y; algorithm y := .acos(u); end acos;
    function atan input Real u; output Real y; algorithm y := .atan(u); end atan;
    function sinh input Real u; output Real y; algorithm y := .sinh(u); end sinh;
    function cosh input Real u; output Real y; algorithm y := .cosh(u); end cosh;
    function tanh input Real u; output Real y; algorithm y := .tanh(u); end tanh;
    function exp input Real u; output Real y; algorithm y := .exp(u); end exp;
    function log input Real u; output Real y; algorithm y := .log(u); end log;
    function log10 input Real u; output Real y; algorithm y := .log10(u); end log10;
    function atan2 input Real u1; input Real u2; output Real y; algorithm y := .atan2(u1, u2); end atan2;
  end Math;

  package Units
    package SI
      type Time = Real(unit = "s");
      type Duration = Real(unit = "s");
      type Period = Real(unit = "s");
      type Angle = Real(unit = "rad");
      type AngularVelocity = Real(unit = "rad/s");
      type AngularFrequency = Real(unit = "rad/s");
      type AngularAcceleration = Real(unit = "rad/s2");
      type Frequency = Real(unit = "Hz");
      type PerUnit = Real(unit = "1");
      type Efficiency = Real(unit = "1");
      type Length = Real(unit = "m");
      type Position = Real(unit = "m");
      type Distance = Real(unit = "m");
      type Height = Real(unit = "m");
      type Area = Real(unit = "m2");
      type Volume = Real(unit = "m3");
      type Velocity = Real(unit = "m/s");
      type Acceleration = Real(unit = "m/s2");
      type Mass = Real(unit = "kg");
      type Density = Real(unit = "kg/m3");
      type Force = Real(unit = "N");
      type Torque = Real(unit = "N.m");
      type Inertia = Real(unit = "kg.m2");
      type MomentOfInertia = Real(unit = "kg.m2");
      type TranslationalSpringConstant = Real(unit = "N/m");
      type TranslationalDampingConstant = Real(unit = "N.s/m");
      type RotationalSpringConstant = Real(unit = "N.m/rad");
      type RotationalDampingConstant = Real(unit = "N.m.s/rad");
      type Pressure = Real(unit = "Pa");
      type MassFlowRate = Real(unit = "kg/s");
      type VolumeFlowRate = Real(unit = "m3/s");
      type Energy = Real(unit = "J");
      type Power = Real(unit = "W");
      type ActivePower = Real(unit = "W");
      type ReactivePower = Real(unit = "var");
      type ApparentPower = Real(unit = "V.A");
      type Voltage = Real(unit = "V");
      type Current = Real(unit = "A");
      type Resistance = Real(unit = "Ohm");
      type Reactance = Real(unit = "Ohm");
      type Impedance = Real(unit = "Ohm");
      type Conductance = Real(unit = "S");
      type Susceptance = Real(unit = "S");
      type Admittance = Real(unit = "S");
      type Capacitance = Real(unit = "F");
      type Inductance = Real(unit = "H");
      type MagneticFlux = Real(unit = "Wb");
      type TemperatureDifference = Real(unit = "K");
      type HeatFlowRate = Real(unit = "W");
      type HeatCapacity = Real(unit = "J/K");
      type ThermalConductance = Real(unit = "W/K");
      type Temperature = Real(unit = "K", start = 288.15, nominal = 300);
    end SI;
  end Units;

  package Blocks
    package Interfaces
      connector RealInput = input Real;
      connector RealOutput = output Real;
      connector IntegerInput = input Integer;
      connector IntegerOutput = output Integer;
      connector BooleanInput = input Boolean;
      connector BooleanOutput = output Boolean;
      partial block SO RealOutput y; end SO;
      partial block SISO RealInput u; RealOutput y; end SISO;
    end Interfaces;
  end Blocks;
end Modelica;
