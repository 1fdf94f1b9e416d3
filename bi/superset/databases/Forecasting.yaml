database_name: Forecasting
# The zip gets your address here. The Xs make Superset ask for the password on import.
sqlalchemy_uri: postgresql://forecasting_reader:XXXXXXXXXX@127.0.0.1:5432/forecasting
expose_in_sqllab: true
allow_dml: false
allow_file_upload: false
extra: {}
uuid: 8e6be5fb-606a-5a4c-b6ca-b0dd5680b81b
version: 1.0.0
