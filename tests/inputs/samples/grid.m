function mpc = grid
%GRID  Three buses, with one candidate circuit and a DC line.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	80	20	0	5	1	1	0	230	1	1.1	0.9;
	3	2	100000	30000	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	150	-150	1	100	1	300	0;
	3	0	0	40	-40	1	100	1	60	10;
];
mpc.branch = [
	1	2	0.01	0.1	0.02	150	150	170	0	0	1	-30	30;
	2	3	0.01	0.1	0	60	60	70	1.02	1	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0	10	5	0	0	0;
	1	0	0	3	10	300	30	900	60	2100;
];
%column_names% f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax construction_cost
mpc.ne_branch = [1 3 0.02 0.2 0 80 80 90 0 0 1 -30 30 7e5];
mpc.dcline = [1 3 1 0 0 0 0 1 1 0 20 -5 5 -5 5 0.1 0.01];
mpc.genfuel = {'coal'; 'gas'};
define_constants;
if mpc.bus(end, PD) > 1e3
	mpc.bus(3, [PD, QD]) = mpc.bus(3, [PD, QD]) / 10^3; % from kW
end
