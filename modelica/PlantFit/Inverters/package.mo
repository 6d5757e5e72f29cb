within PlantFit;
package Inverters "WECC's generic models of solar, wind and storage plants: the converter and its controls"
end Inverters;
