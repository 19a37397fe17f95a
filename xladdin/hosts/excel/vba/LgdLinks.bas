Attribute VB_Name = "LgdLinks"
' Binds an opened workbook's LGD_ formulas to this copy of the add-in, and touches nothing else.
Option Explicit
Option Private Module

Public Sub LgdRelink(ByVal book As Object)
    Dim wasSaved As Boolean, sheet As Object
    On Error Resume Next
    wasSaved = book.Saved
    LgdRepoint book, ThisWorkbook.FullName
    For Each sheet In book.Worksheets
        If Not sheet.ProtectContents Then Rebind sheet
    Next sheet
    book.Saved = wasSaved
End Sub

' Excel saves a call with the path of the add-in, and that path differs from user to user.
Public Sub LgdRepoint(ByVal book As Object, ByVal ownPath As String)
    Dim links As Variant, link As Variant
    links = book.LinkSources(xlExcelLinks)
    If Not IsArray(links) Then Exit Sub
    For Each link In links
        If LCase$(FileName(link)) = "{file}" And LCase$(link) <> LCase$(ownPath) Then book.ChangeLink link, ownPath, xlLinkTypeExcelLinks
    Next link
End Sub

Private Function FileName(ByVal fullPath As String) As String
    FileName = Mid$(fullPath, InStrRev(Replace(fullPath, "/", "\"), "\") + 1)
End Function

' A formula that a library wrote may be unbound while it still shows its cached value. The first on each sheet is
' calculated to find out. If that one is unbound, all are entered again; otherwise only those that show #NAME?.
Private Sub Rebind(ByVal sheet As Object)
    Dim cell As Object, whole As Object, probed As Boolean, unbound As Boolean
    If sheet.Cells.Find("LGD_", , xlFormulas, xlPart, , , False) Is Nothing And Not sheet.FilterMode Then Exit Sub
    On Error GoTo NoFormulas
    For Each cell In sheet.Cells.SpecialCells(xlCellTypeFormulas).Cells
        If LgdIsOurs(cell.Formula) Then
            If cell.HasArray Then Set whole = cell.CurrentArray Else Set whole = cell
            If whole.Row = cell.Row And whole.Column = cell.Column Then
                If Not probed Then
                    whole.Calculate
                    unbound = ShowsNameError(cell)
                    probed = True
                End If
                If unbound Or ShowsNameError(cell) Then Reenter whole
            End If
        End If
    Next cell
NoFormulas:
End Sub

Public Function LgdIsOurs(ByVal formulaText As String) As Boolean
    Dim functionName As Variant
    If InStr(1, formulaText, "LGD_", vbTextCompare) = 0 Then Exit Function
    For Each functionName In LgdFunctionNames()
        If UCase$(formulaText) Like "*[!A-Z0-9_.""]" & functionName & "(*" Then LgdIsOurs = True
    Next functionName
End Function

Private Function ShowsNameError(ByVal cell As Object) As Boolean
    If IsError(cell.Value2) Then ShowsNameError = (CStr(cell.Value2) = CStr(CVErr(xlErrName)))
End Function

' Formula would add implicit intersection to a formula that spills. Excel before 2021 has no Formula2.
Private Sub Reenter(ByVal whole As Object)
    On Error Resume Next
    If whole.HasArray Then
        whole.FormulaArray = whole.FormulaArray
    Else
        whole.Formula2 = whole.Formula2
        If Err.Number = 438 Then whole.Formula = whole.Formula
    End If
End Sub
