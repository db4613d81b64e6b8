function mpc = valley
% An invented grid for the tutorial: two plants feed a city and a valley.
mpc.version = '2';
mpc.baseMVA = 100;

%  bus type   Pd  Qd Gs Bs area Vm Va   kV zone Vmax Vmin
mpc.bus = [
    10    3    0   0  0  0    1  1  0  230    1  1.1  0.9;
    20    2    0   0  0  0    1  1  0  230    1  1.1  0.9;
    30    1   40   0  0  0    1  1  0  230    1  1.1  0.9;
    40    1   60   0  0  0    1  1  0  230    1  1.1  0.9;
    50    2  320   0  0  0    1  1  0  230    1  1.1  0.9;
    60    1  130   0  0  0    1  1  0  230    1  1.1  0.9;
    70    1   90   0  0  0    1  1  0  230    1  1.1  0.9;
    80    1   70   0  0  0    1  1  0  230    1  1.1  0.9;
];
mpc.bus_name = {'Dam'; 'Coast'; 'Pass'; 'Junction'; 'City'; 'Harbour'; 'Mill'; 'Vale'};

%  bus   Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    10  400  0    0    0  1   100      1  500    0;
    20  260  0    0    0  1   100      1  400    0;
    50   50  0    0    0  1   100      1  100    0;
];

% from  to  r     x  b rateA rateB rateC ratio angle status
mpc.branch = [
    10  30  0  0.06  0   260   310     0     0     0      1;
    10  30  0  0.06  0   260   310     0     0     0      1;
    10  70  0  0.12  0   190   230     0     0     0      1;
    30  40  0  0.05  0   220   260     0     0     0      1;
    30  50  0  0.09  0   220   260     0     0     0      1;
    40  50  0  0.05  0   200   240     0     0     0      1;
    20  60  0  0.04  0   280   340     0     0     0      1;
    20  40  0  0.10  0   180   220     0     0     0      1;
    60  50  0  0.05  0   160   190     0     0     0      1;
    70  80  0  0.08  0   120   140     0     0     0      1;
    80  40  0  0.10  0   170   200     0     0     0      1;
];
