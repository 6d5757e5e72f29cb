within PlantFit;
package Wind "WECC's generic models of a wind turbine's shaft, rotor, pitch control and torque control"
end Wind;
