//! `/v1/datasets`: tables that requests can name.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::body::Upload;
use super::problem::{ApiResult, Problem};
use super::query::{NoParameters, Query};
use super::reply::{Id, Json};
use crate::fault::{Result, Within};
use crate::jobs::Dataset;
use crate::table::Edition;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(upload_dataset, list_datasets)).routes(routes!(get_dataset, delete_dataset))
}

#[derive(Serialize, ToSchema)]
#[schema(as = Dataset)]
struct DatasetView {
    /// The SHA-256 of the file.
    id: String,
    rows: usize,
    /// Their names; empty text for a column that has none.
    columns: Vec<String>,
    /// The size of the file.
    bytes: usize,
    /// The sheet of a workbook that `rows` and `columns` describe.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<String>,
    /// The names of all its sheets.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheets: Option<Vec<String>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct SheetParameter {
    /// The name of a workbook's sheet. By default it is the first that holds a table.
    sheet: Option<String>,
}

impl DatasetView {
    fn of(dataset: &Dataset, sheet: Option<&str>) -> Result<Self> {
        let table = dataset.file.table(sheet, Edition::LATEST).within("sheet")?;
        let sheets: Vec<String> = dataset.file.sheet_names().map(String::from).collect();
        Ok(Self {
            id: dataset.id.clone(),
            rows: table.rows(),
            columns: table.names().to_vec(),
            bytes: dataset.content.len(),
            sheet: dataset.file.name_of(&table).map(String::from),
            sheets: Some(sheets).filter(|sheets| !sheets.is_empty()),
        })
    }
}

#[derive(Serialize, ToSchema)]
struct DatasetList {
    datasets: Vec<DatasetView>,
}

/// Store a table
///
/// The body is the file's own bytes: delimited text or an .xlsx workbook. Its form is told from its content.
#[utoipa::path(
    post, path = "/v1/datasets", tag = "datasets",
    request_body(content((String = "text/csv", example = "mode,cost\n1,2.5\n2,4\n"), ("application/octet-stream"))),
    responses((status = 201, description = "The dataset", body = DatasetView, headers(("Location" = String, description = "The dataset's path"))))
)]
async fn upload_dataset(
    State(app): State<App>,
    _: Query<NoParameters>,
    headers: HeaderMap,
    upload: Upload,
) -> ApiResult<impl IntoResponse> {
    if headers.get(header::CONTENT_TYPE).is_some_and(|given| given.as_bytes().starts_with(b"multipart/"))
        && upload.bytes.starts_with(b"--")
    {
        let detail = "The body is a form. Send the file's own bytes, as `curl --data-binary @FILE` does.";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    let service = app.service.clone();
    let content = axum::body::Bytes::from(upload.bytes.into_boxed_slice());
    let dataset = app.service.compute(move |_| service.datasets.add(content.clone())).await?;
    let location = [(header::LOCATION, format!("/v1/datasets/{}", dataset.id))];
    Ok((StatusCode::CREATED, location, Json::of(&DatasetView::of(&dataset, None)?)?))
}

/// List the datasets
#[utoipa::path(get, path = "/v1/datasets", tag = "datasets", responses((status = 200, description = "All of them", body = DatasetList)))]
async fn list_datasets(State(app): State<App>, _: Query<NoParameters>) -> ApiResult<Json> {
    app.answer(|service, _| {
        let datasets =
            service.datasets.list().iter().map(|dataset| DatasetView::of(dataset, None)).collect::<Result<_>>();
        Ok(DatasetList { datasets: datasets? })
    })
    .await
}

/// Describe a dataset
#[utoipa::path(get, path = "/v1/datasets/{id}", tag = "datasets", params(Id, SheetParameter), responses((status = 200, description = "The dataset", body = DatasetView)))]
async fn get_dataset(State(app): State<App>, Id { id }: Id, Query(query): Query<SheetParameter>) -> ApiResult<Json> {
    Ok(Json::of(&DatasetView::of(&*app.service.datasets.get(&id)?, query.sheet.as_deref())?)?)
}

/// Forget a dataset
///
/// Jobs that use it go on, and can still be extended.
#[utoipa::path(delete, path = "/v1/datasets/{id}", tag = "datasets", params(Id), responses((status = 204, description = "It is gone")))]
async fn delete_dataset(State(app): State<App>, Id { id }: Id, _: Query<NoParameters>) -> ApiResult<StatusCode> {
    tokio::task::block_in_place(|| app.service.datasets.delete(&id))?;
    Ok(StatusCode::NO_CONTENT)
}
